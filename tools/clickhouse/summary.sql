-- The workload in brief, as in the report's `summary`. An orphan is no request, and I/O on pipes and
-- printers is not that of files.
WITH
    ifNull(share_type, 'disk') = 'disk' AND ifNull(class, '') = 'read' AS reads_file,
    ifNull(share_type, 'disk') = 'disk' AND ifNull(class, '') = 'write' AS writes_file
SELECT
    (max(time_ns) - min(time_ns)) / 86400e9 AS days,
    uniqExactIf(concat(ifNull(session, ''), ifNull(tree, '')),
                isNotNull(session) AND isNotNull(tree)) AS sessions,
    count() AS ops,
    countIf(reads_file) / countIf(writes_file) AS read_write_ratio,
    sumIf(ifNull(bytes, 0), reads_file) AS bytes_read,
    sumIf(ifNull(bytes, 0), writes_file) AS bytes_written,
    bytes_read / countIf(reads_file AND isNotNull(bytes)) AS mean_read_size,
    bytes_written / countIf(writes_file AND isNotNull(bytes)) AS mean_write_size
FROM ops
WHERE outcome != 'orphan'

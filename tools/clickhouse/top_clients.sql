-- The ten busiest clients, as in the report's `busiest`, by name where some sensor revealed it.
SELECT
    ifNull(max(client_revealed), client) AS label,
    count() AS ops,
    sum(ifNull(bytes, 0)) AS bytes_moved,
    countIf(ifNull(error, 0) = 1) AS errors,
    sumIf(ifNull(rt_ns, 0), ifNull(waits, 0) = 0) AS waited_ns
FROM ops
WHERE outcome != 'orphan' AND isNotNull(client)
GROUP BY client
ORDER BY ops DESC, client
LIMIT 10

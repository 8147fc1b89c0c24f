-- The ten busiest shares, as in the report's `busiest`, by name where some sensor revealed it.
SELECT
    ifNull(max(share_revealed), share) AS label,
    count() AS ops,
    sum(ifNull(bytes, 0)) AS bytes_moved,
    countIf(ifNull(error, 0) = 1) AS errors,
    sumIf(ifNull(rt_ns, 0), ifNull(waits, 0) = 0) AS waited_ns
FROM ops
WHERE outcome != 'orphan' AND isNotNull(share)
GROUP BY share
ORDER BY ops DESC, share
LIMIT 10

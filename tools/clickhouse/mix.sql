-- Requests by command. The report's `mix` lists those of the class `general`.
SELECT
    proto,
    cmd,
    class,
    count() AS ops,
    ops / (SELECT count() FROM ops WHERE outcome != 'orphan') AS fraction,
    countIf(ifNull(error, 0) = 1) AS errors
FROM ops
WHERE outcome != 'orphan'
GROUP BY proto, cmd, class
ORDER BY ops DESC, proto, cmd

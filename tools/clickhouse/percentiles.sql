-- Response times of each class on files, hour by hour, as in the report's `times`. Like the report, it
-- keeps a time's highest 8 bits, so it takes little memory and is less than 0.8% too low.
WITH
    assumeNotNull(rt_ns) AS exact_ns,
    toUInt8(greatest(floor(log2(greatest(exact_ns, 1))) - 7, 0)) AS low_bits,
    bitShiftLeft(bitShiftRight(exact_ns, low_bits), low_bits) AS rounded_ns
SELECT
    toStartOfHour(time) AS hour,
    class,
    count() AS timed_ops,
    quantileExactWeighted(0.5)(rounded_ns, 1) AS p50,
    quantileExactWeighted(0.9)(rounded_ns, 1) AS p90,
    quantileExactWeighted(0.99)(rounded_ns, 1) AS p99
FROM ops
WHERE isNotNull(rt_ns) AND ifNull(waits, 0) = 0
    AND (ifNull(share_type, 'disk') = 'disk' OR (class = 'general' AND isNull(handle)))
GROUP BY hour, class
ORDER BY hour, class

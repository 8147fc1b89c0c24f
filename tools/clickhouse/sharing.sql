-- Files by how many clients opened them, as in the report's `sharing`. Here a file is a path on a
-- server: the report also follows renames and deletes, and infers the opens of NFSv2 and v3.
SELECT clients, count() AS files
FROM
(
    SELECT uniqExact(client) AS clients
    FROM ops
    WHERE class = 'create' AND outcome = 'answered' AND error = 0 AND isNotNull(file)
        AND isNotNull(handle) AND ifNull(is_dir, 0) = 0 AND ifNull(share_type, 'disk') = 'disk'
    GROUP BY server, file
)
GROUP BY clients
ORDER BY clients

-- Adds what a person did to the journal, and returns its cursor.

return redis.call('XADD', KEYS[1], '*', 'action', ARGV[1])

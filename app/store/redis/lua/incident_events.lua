-- ARGV: the cursor to read after; how many.
-- Returns the last cursor trimmed, the last cursor of all, and the events.

local events, marks = unpack(KEYS)
local entries = ARGV[2] == '0' and {} or redis.call('XRANGE', events, '(' .. ARGV[1], '+', 'COUNT', ARGV[2])
local head = redis.call('HGET', marks, 'events-head') or '0-0'
return { redis.call('HGET', marks, 'events-trimmed') or '0-0', head, entries }

-- The log entry and the chart of the alarm whose id is ARGV[1], or nothing.

local log, by_id, charts = unpack(KEYS)
local cursor = redis.call('HGET', by_id, ARGV[1])
return cursor and { redis.call('XRANGE', log, cursor, cursor)[1], redis.call('HGET', charts, ARGV[1]) }

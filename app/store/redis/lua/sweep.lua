-- Looks over partitions. KEYS: each one's outbox, index and deadlines.
-- ARGV: the time; the time until which streams that are due stay with this worker; how many to take.
-- Returns for each: alarms waiting, streams, and the ids that are due.

local found = {}
for at = 1, #KEYS, 3 do
  local due = redis.call('ZRANGEBYSCORE', KEYS[at + 2], '-inf', ARGV[1], 'LIMIT', 0, ARGV[3])
  for _, stream in ipairs(due) do
    redis.call('ZADD', KEYS[at + 2], ARGV[2], stream)
  end
  found[#found + 1] = { redis.call('XLEN', KEYS[at]), redis.call('ZCARD', KEYS[at + 1]), due }
end
return found

-- Trims the log towards ARGV[1] alarms, sparing any that is not yet queued for the webhooks.
-- Returns how many went.

local log, by_stream, by_id, charts, marks, endings = unpack(KEYS)
local excess = math.min(redis.call('XLEN', log) - ARGV[1], 1000)
if excess <= 0 then return 0 end

local queued = redis.call('HGET', marks, 'queued') or '0-0'
local old = redis.call('XRANGE', log, '-', queued, 'COUNT', excess)
for _, entry in ipairs(old) do
  local id, stream = string.match(entry[2][2], '^(%w+)%z(.*)$')
  redis.call('ZREM', by_stream, stream .. '\0' .. padded(entry[1]))
  redis.call('HDEL', by_id, id)
  redis.call('HDEL', charts, id)
  redis.call('HDEL', endings, id)
  redis.call('HSET', marks, 'trimmed', entry[1])
end
redis.call('XTRIM', log, 'MAXLEN', redis.call('XLEN', log) - #old)
return #old

-- Adds an outbox's entries to the log. Any worker may do so at any time: the partition's mark
-- keeps out what is there already.
-- ARGV: the partition; then for each entry its outbox id, name, alarm and chart.
-- A name is the alarm's id, a zero byte and the stream's id. A signal, which goes to the incident
-- engine's journal, comes before its alarm; its name is a zero byte and that alarm's id, if any.

local log, by_stream, by_id, charts, marks, journal = unpack(KEYS)
local field = 'relayed:' .. ARGV[1]
local mark = padded(redis.call('HGET', marks, field) or '0-0')

for at = 2, #ARGV, 4 do
  if padded(ARGV[at]) > mark then
    local id, stream = string.match(ARGV[at + 1], '^(%w*)%z(.*)$')
    -- A shard that lost writes raises an alarm again when they are sent again.
    if id == '' then
      if redis.call('HEXISTS', by_id, stream) == 0 then
        redis.call('XADD', journal, '*', 'signal', ARGV[at + 2])
      end
    elseif redis.call('HEXISTS', by_id, id) == 0 then
      local cursor = redis.call('XADD', log, '*', 'name', ARGV[at + 1], 'alarm', ARGV[at + 2])
      redis.call('ZADD', by_stream, 0, stream .. '\0' .. padded(cursor))
      redis.call('HSET', by_id, id, cursor)
      redis.call('HSET', charts, id, ARGV[at + 3])
    end
    redis.call('HSET', marks, field, ARGV[at])
  end
end

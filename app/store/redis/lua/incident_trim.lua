-- Drops a part of the events beyond the last ARGV[2], and of the incidents that were resolved
-- before the last ARGV[1]. Returns 1 if there may be more to drop.

local index, views, events, marks = unpack(KEYS)
local excess = math.min(redis.call('XLEN', events) - ARGV[2], 100)
if excess > 0 then
  local old = redis.call('XRANGE', events, '-', '+', 'COUNT', excess)
  redis.call('HSET', marks, 'events-trimmed', old[#old][1])
  redis.call('XTRIM', events, 'MAXLEN', redis.call('XLEN', events) - excess)
end

local work = 0
while work < 2000 do
  if redis.call('ZLEXCOUNT', index, '(done\0', '(done\1') <= tonumber(ARGV[1]) then
    return excess == 100 and 1 or 0
  end
  local oldest = redis.call('ZRANGEBYLEX', index, '(done\0', '(done\1', 'LIMIT', 0, 1)[1]
  local place, id = string.match(oldest, '^done%z[^ ]+ ([^ ]+) (%w+)$')
  local own = 'of:' .. place
  local terms = redis.call('ZRANGEBYLEX', index, '(' .. own .. '\0', '(' .. own .. '\1', 'LIMIT', 0, 1000)
  for _, member in ipairs(terms) do
    local term = string.sub(member, #own + 2)
    redis.call('ZREM', index, member, term .. '\0' .. place)
    if string.sub(term, 1, 6) == 'alarm:' then redis.call('HDEL', views, term) end
  end
  if #terms < 1000 then
    redis.call('ZREM', index, oldest, 'all\0' .. place, 'resolved\0' .. place)
    redis.call('HDEL', views, place, id)
  end
  work = work + #terms + 5
end
return 1

-- Commits to many streams, each on its own and only if it is still at the version expected.
-- A version is the 8 random bytes that start a stream's last element; zeros if there is no stream.
--
-- KEYS: the streams, then the keys that the effects name.
-- ARGV: the number of streams; for each, an operation's letter, the version expected and the new
--   element; then effects, each as: stream's number, kind, key's number, and three values.
-- Returns the numbers of the streams that were at another version.

local NONE = string.rep('\0', 8)
local count = tonumber(ARGV[1])
local stale, done = {}, {}

for i = 1, count do
  local key, change = KEYS[i], ARGV[i + 1]
  local operation = string.sub(change, 1, 1)
  local last = redis.pcall('LINDEX', key, -1)
  local version = type(last) == 'string' and string.sub(last, 1, 8) or (not last and NONE)
  local forced = operation == 'O' or operation == 'X'
  if forced or version == string.sub(change, 2, 9) then
    done[i] = true
    if operation == 'A' then -- append
      redis.call('RPUSH', key, string.sub(change, 10))
    elseif operation == 'S' or operation == 'O' then -- snapshot; overwrite
      if not version then redis.call('DEL', key) end
      redis.call('RPUSH', key, string.sub(change, 10))
      redis.call('LTRIM', key, -1, -1)
    elseif operation == 'D' or operation == 'X' then -- delete; delete whatever is there
      redis.call('DEL', key)
    end -- 'C' only checks
  elseif #change == 9 or version ~= string.sub(change, 10, 17) then -- else this is a second run
    stale[#stale + 1] = i
  end
end

-- The group counts: each stream's metric and group, and how many streams each of those has.
local function tally(key, place, step)
  local metric, group = string.match(place, '^([^%z]*)%z(.*)$')
  for _, field in ipairs({ 'metric:' .. metric, 'group:' .. group }) do
    if redis.call('HINCRBY', key, field, step) <= 0 then redis.call('HDEL', key, field) end
  end
end

for at = count + 2, #ARGV, 6 do
  if done[tonumber(ARGV[at])] then
    local kind, key = ARGV[at + 1], KEYS[tonumber(ARGV[at + 2])]
    local a, b, c = ARGV[at + 3], ARGV[at + 4], ARGV[at + 5]
    if kind == 'alarm' then
      redis.call('XADD', key, '*', 'name', a, 'alarm', b, 'chart', c)
    elseif kind == 'schedule' then
      redis.call('ZADD', key, b, a)
    elseif kind == 'index' then
      redis.call('ZADD', key, 0, a .. '\0' .. b)
      redis.call('ZREMRANGEBYLEX', key, '[' .. a .. '\0', '(' .. a .. '\0' .. b)
      redis.call('ZREMRANGEBYLEX', key, '(' .. a .. '\0' .. b, '(' .. a .. '\1')
    elseif kind == 'place' then -- with no place, the stream has gone
      local old = redis.call('HGET', key, 'stream:' .. a) or ''
      if old ~= b then
        redis.call('HSET', key, 'stream:' .. a, b, 'kept', 1) -- so that the key is never emptied
        if b ~= '' then tally(key, b, 1) else redis.call('HDEL', key, 'stream:' .. a) end
        if b == '' then redis.call('HDEL', key, 'scope:' .. a) end
        if old ~= '' then tally(key, old, -1) end
      end
    elseif kind == 'unindex' then
      redis.pcall('ZREMRANGEBYLEX', key, '[' .. a .. '\0', '(' .. a .. '\1')
    elseif kind == 'unschedule' then
      redis.pcall('ZREM', key, a)
    end
  end
end
return stale

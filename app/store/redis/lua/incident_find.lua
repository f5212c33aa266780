-- Incidents that have every term, in the order in which they opened.
-- ARGV: the places to look between; how many; '1' to take the newest; then the terms. One but
--   the first may begin with '-', for those that lack it.
-- Returns the last place looked at, and the records.

local index, views = unpack(KEYS)
local limit, newest, most = tonumber(ARGV[3]), ARGV[4] == '1', 20000
local term = ARGV[5] .. '\0'
local low, high = '(' .. term .. ARGV[1], '(' .. term .. ARGV[2]
local count = #ARGV == 5 and limit or most
local members = newest and redis.call('ZREVRANGEBYLEX', index, high, low, 'LIMIT', 0, count)
  or redis.call('ZRANGEBYLEX', index, low, high, 'LIMIT', 0, count)

local found, place = {}, ''
for _, member in ipairs(members) do
  place = string.sub(member, #term + 1)
  local wanted = true
  for at = 6, #ARGV do
    local minus, other = string.match(ARGV[at], '^(%-?)(.*)$')
    wanted = wanted and (not redis.call('ZSCORE', index, other .. '\0' .. place)) == (minus == '-')
  end
  found[#found + 1] = wanted and redis.call('HGET', views, place) or nil
  if #found == limit then break end
end
return { place, found }

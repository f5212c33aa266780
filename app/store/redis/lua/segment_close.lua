-- Ends the segment in KEYS with the element ARGV[1], at whose version no append can follow.
-- Returns the elements before it.

local elements = redis.pcall('LRANGE', KEYS[1], 0, -1)
if elements.err or #elements == 0 then return {} end
if elements[#elements] == ARGV[1] then
  elements[#elements] = nil
else
  redis.call('RPUSH', KEYS[1], ARGV[1])
end
return elements

-- What a worker lacks of each stream in KEYS.
-- ARGV: for each, the version it holds (8 bytes) and then how many elements that covers.
-- Returns for each: the number of elements left out, then the rest.

local found = {}
for i, key in ipairs(KEYS) do
  local known = tonumber(string.sub(ARGV[i], 9))
  local last = known > 0 and redis.pcall('LINDEX', key, known - 1)
  if type(last) ~= 'string' or string.sub(last, 1, 8) ~= string.sub(ARGV[i], 1, 8) then
    known = 0
  end
  local elements = redis.pcall('LRANGE', key, known, -1)
  found[i] = { known, elements.err and { 'not a list' } or elements }
end
return found

-- Appends to log segments, each only if it is still at the version expected, and appends to each
-- stream that joins one a pointer to it.
--
-- KEYS: the segments, the streams that join, then the partitions' deadlines.
-- ARGV: the numbers of segments and of pointers; for each segment, the version expected and the new
--   element; for each pointer, its segment's number as a byte, the version expected and the new
--   element; then deadlines, each as: the number of the segment or stream that it rests on, its
--   key's number, the member and the time.
-- Returns the numbers of the segments and streams that were at another version.

local NONE = string.rep('\0', 8)
local segments, pointers = tonumber(ARGV[1]), tonumber(ARGV[2])
local stale, done = {}, {}

local function append(i, change, from)
  local last = redis.pcall('LINDEX', KEYS[i], -1)
  local version = type(last) == 'string' and string.sub(last, 1, 8) or (not last and NONE)
  if version == string.sub(change, from, from + 7) then
    redis.call('RPUSH', KEYS[i], string.sub(change, from + 8))
    done[i] = true
  else -- perhaps a second run
    done[i] = version == string.sub(change, from + 8, from + 15)
  end
  if not done[i] then stale[#stale + 1] = i end
end

for i = 1, segments do append(i, ARGV[i + 2], 1) end
for i = segments + 1, segments + pointers do
  if done[string.byte(ARGV[i + 2])] then append(i, ARGV[i + 2], 2) end
end
for at = segments + pointers + 3, #ARGV, 4 do
  if done[tonumber(ARGV[at])] then
    redis.call('ZADD', KEYS[tonumber(ARGV[at + 1])], ARGV[at + 3], ARGV[at + 2])
  end
end
return stale

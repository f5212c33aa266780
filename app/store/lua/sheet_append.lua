-- Appends to sheets, each only if it is still at the version expected, and links streams to them.
--
-- KEYS: the sheets, the streams to link, then the partitions' deadlines.
-- ARGV: the numbers of sheets and of links; for each sheet, the version expected and the new
--   element; for each link, its sheet's number as a byte, the version expected and the new element;
--   then deadlines, each as: the number of the sheet or stream that it rests on, its key's number,
--   the member and the time.
-- Returns the numbers of the sheets and streams that were at another version.

local NONE = string.rep('\0', 8)
local sheets, links = tonumber(ARGV[1]), tonumber(ARGV[2])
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

for i = 1, sheets do append(i, ARGV[i + 2], 1) end
for i = sheets + 1, sheets + links do
  if done[string.byte(ARGV[i + 2])] then append(i, ARGV[i + 2], 2) end
end
for at = sheets + links + 3, #ARGV, 4 do
  if done[tonumber(ARGV[at])] then
    redis.call('ZADD', KEYS[tonumber(ARGV[at + 1])], ARGV[at + 3], ARGV[at + 2])
  end
end
return stale

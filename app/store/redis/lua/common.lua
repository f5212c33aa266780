-- Put before every script.
--
-- While a cluster moves a slot, touching a key that has just become empty aborts a script halfway.
-- So scripts add before they remove, and never come back to a key that they may have emptied.

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- A cursor in a form that sorts as text, and back.
local function padded(cursor)
  local ms, serial = string.match(cursor, '(%d+)-(%d+)')
  return string.rep('0', 15 - #ms) .. ms .. '-' .. string.rep('0', 7 - #serial) .. serial
end

local function unpadded(text)
  local ms, serial = string.match(text, '0*(%d+)-0*(%d+)$')
  return ms .. '-' .. serial
end

-- For wrk. Arguments: the number of streams, the values in a request, a seed, a file of requests.
local streams, bodies, lines, sent = 0, {}, {}, 0

local function noise()
  local size = math.sqrt(-2 * math.log(1 - math.random()))
  return string.format('%.3f', 100 + size * math.cos(2 * math.pi * math.random()))
end

function init(args)
  if args[4] ~= '' then
    for line in io.lines(args[4]) do lines[#lines + 1] = line end
    return
  end
  streams = tonumber(args[1])
  math.randomseed(tonumber(args[3]))
  local size = tonumber(args[2])
  for i = 1, size == 1 and 100000 or 1000 do
    local values = {}
    for j = 1, size do values[j] = noise() end
    bodies[i] = size == 1 and '{"value":' .. values[1] .. '}'
      or '{"values":[' .. table.concat(values, ',') .. ']}'
  end
end

function request()
  local stream, body
  if #lines > 0 then
    local line = lines[sent % #lines + 1]
    local space = string.find(line, ' ', 1, true)
    stream, body, sent = string.sub(line, 1, space - 1), string.sub(line, space + 1), sent + 1
  else
    stream, body = 's' .. math.random(0, streams - 1), bodies[math.random(#bodies)]
  end
  local path = '/v1/streams/' .. stream .. '/observations'
  return wrk.format('POST', path, { ['Content-Type'] = 'application/json' }, body)
end

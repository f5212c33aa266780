-- Drops the outbox's entries up to ARGV[1], which are in the log, and returns the next ARGV[2].

if ARGV[1] ~= '' then
  local ms, serial = string.match(ARGV[1], '(%d+)-(%d+)')
  redis.call('XTRIM', KEYS[1], 'MINID', ms .. '-' .. (serial + 1))
end
return redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', ARGV[2])

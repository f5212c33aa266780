-- Stores the rules ARGV[1] under a higher version. ARGV[2] is the digest of the file that they
-- came from, or ''; ARGV[3] the sources, or '' to leave them.

local service = KEYS[1]
-- From the clock, so that versions still rise if this key is ever lost and the streams are not.
local version = math.max(now_ms(), (redis.call('HGET', service, 'rules-version') or 0) + 1)
redis.call('HSET', service, 'rules', ARGV[1], 'rules-version', version)
if ARGV[3] ~= '' then redis.call('HSET', service, 'sources', ARGV[3]) end
if ARGV[2] ~= '' then redis.call('HSET', service, 'rules-file', ARGV[2]) end

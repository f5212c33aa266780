-- Renews the claim ARGV[1] on a webhook for ARGV[2] milliseconds, if it still stands.

if redis.call('HGET', KEYS[1], 'claim') == ARGV[1] then
  redis.call('HSET', KEYS[1], 'held', now_ms() + ARGV[2])
end

--include lanes
--include promote
--include retire
--include sweep
-- One bounded step of the housekeeping that producers and instances share.
-- Returns 1 if there is more to do at once.

local INTERVAL = 1000

local function forgetOldKeys()
  local keys = checked('ZRANGEBYSCORE', prefix .. 'dedup-expiry', '-inf', int(now), 'LIMIT', '0', int(SLICE))
  sliced('HDEL', prefix .. 'dedup', keys)
  sliced('ZREM', prefix .. 'dedup-expiry', keys)
  return #keys == SLICE
end

local function finishRetiring()
  local name = checked('SRANDMEMBER', prefix .. 'leaving')
  if name then retireStep(name) end
  return name
end

if not queue.exists then return 0 end
allowWhenFull()
if now >= queue.due then return (promoteStep() or now >= queue.upkeep) and 1 or 0 end
if now < queue.upkeep then return 0 end
if forgetOldKeys() or finishRetiring() or sweepStep() then return 1 end
forgetOldLanes()
call('HSET', KEYS[1], 'upkeep', int(now + INTERVAL))
return 0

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

local function tidyStep()
  if forgetOldKeys() or finishRetiring() or sweepStep() then return true end
  forgetOldLanes()
  call('HSET', KEYS[1], 'upkeep', int(now + INTERVAL))
end

if not queue.exists then return 0 end
allowWhenFull()
local more = now >= queue.upkeep and tidyStep()
if now >= queue.due then more = promoteStep() or more end
return more and 1 or 0

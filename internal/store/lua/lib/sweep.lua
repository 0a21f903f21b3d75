--include expiry
--include gaps
--include ids
--include wake
-- Turning the expired start of a list into a gap, so that the list of an absent
-- consumer stays bounded.

local WINDOW = SLICE / 2

-- sweep returns true if it found anything. It also probes behind the head,
-- whose payload another consumer's retries may be keeping alive.
local function sweep(name)
  local ready = prefix .. 'ready:' .. name
  local head = redis.pcall('LINDEX', ready, '0')
  if type(head) ~= 'string' then return false end
  if not expired(head) then
    local probe = call('LINDEX', ready, int(WINDOW / 2))
    if not (probe and expired(probe)) then return false end
  end
  if type(redis.pcall('HLEN', prefix .. 'state:' .. name)) ~= 'number' then return false end
  missVanished(name, sift(ready, WINDOW, expired))
  wake(name)
  return true
end

-- sweepStep goes on from the cursor in the field sweep of meta, and returns
-- true until it has been round all the consumers.
local function sweepStep()
  local page = checked('SSCAN', prefix .. 'consumers', call('HGET', KEYS[1], 'sweep') or '0', 'COUNT', '100')
  for _, name in ipairs(page[2]) do
    if sweep(name) then return true end
  end
  call('HSET', KEYS[1], 'sweep', page[1])
  return page[1] ~= '0'
end

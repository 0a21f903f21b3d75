--include dead
--include order
--include requeue
--include revoke
-- Removing a consumer. Its name waits in the set leaving until all that it had
-- is released, so that upkeep can finish what an interrupted client began.

local NOTICE = '86400' -- seconds for which instances can learn that it was on purpose

local function beginRetiring(name, onPurpose)
  checkRequeueKeys(name)
  checkOrderKeys(name)
  checked('ZCARD', prefix .. 'listeners')
  checked('SCARD', prefix .. 'busy')
  checkDeadKeys(name)
  checked('ZCARD', prefix .. 'retry:' .. name)
  checked('HLEN', prefix .. 'state:' .. name)
  checked('HLEN', prefix .. 'rules')
  checked('SCARD', prefix .. 'leaving')
  local instances = checked('ZRANGE', prefix .. 'instances:' .. name, '0', '-1')

  call('SREM', prefix .. 'consumers', name)
  call('SADD', prefix .. 'leaving', name)
  call('HDEL', prefix .. 'rules', name)
  call('ZREM', prefix .. 'listeners', name)
  call('SREM', prefix .. 'busy', name)
  call('HDEL', prefix .. 'state:' .. name, 'job')
  for _, instance in ipairs(instances) do revoke(name, instance) end
  if onPurpose and #instances > 0 then call('SET', prefix .. 'unregistered:' .. name, '1', 'EX', NOTICE) end
end

-- takeAny removes and returns some of the consumer's IDs, in whatever state.
local function takeAny(name)
  local step = SLICE / 2
  local ids = checked('LPOP', prefix .. 'ready:' .. name, int(step)) or checked('LPOP', prefix .. 'kept:' .. name, int(step))
  if ids then return (onlyIDs(ids)) end
  for _, kind in ipairs({'retry:', 'suspects:', 'parked:', 'dead:'}) do
    ids = checked('ZRANGE', prefix .. kind .. name, '0', int(step - 1))
    if #ids > 0 then
      if kind == 'dead:' then exhume(name, ids) else call('ZREM', prefix .. kind .. name, unpack(ids)) end
      return ids
    end
  end
  local instance = call('ZRANGE', prefix .. 'instances:' .. name, '0', '0')[1]
  if not instance then return nil end
  ids = checked('SPOP', prefix .. 'held:' .. name .. ':' .. instance, int(step))
  if #ids < step then dismiss(name, instance) end
  return ids
end

-- retireStep returns true once nothing is left of the consumer.
local function retireStep(name)
  local ids = takeAny(name)
  if ids then
    release(ids)
    return false
  end
  for _, kind in ipairs({'state:', 'wake:', 'attempts:', 'errors:', 'order:', 'lines:', 'seen:'}) do
    call('UNLINK', prefix .. kind .. name)
  end
  call('SREM', prefix .. 'leaving', name)
  return true
end

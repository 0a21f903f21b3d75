-- Ending an instance's lease.

local function revoke(name, instance)
  local state = prefix .. 'state:' .. name
  call('HDEL', state, 'generation:' .. instance, 'settled:' .. instance)
  if call('HGET', state, 'reporter') == instance then call('HDEL', state, 'reporter') end
end

-- dismiss forgets a revoked instance that holds nothing any more.
local function dismiss(name, instance)
  call('HDEL', prefix .. 'state:' .. name, 'suspect:' .. instance)
  call('ZREM', prefix .. 'instances:' .. name, instance)
end

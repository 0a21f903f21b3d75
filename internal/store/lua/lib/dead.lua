--include expiry
--include gaps
--include order
-- Dead letters. dead:<consumer> is a sorted set of IDs, and errors:<consumer>
-- maps each to "time attempts error". A dead letter keeps its reference.

local function checkDeadKeys(name)
  checked('ZCARD', prefix .. 'dead:' .. name)
  checked('HLEN', prefix .. 'errors:' .. name)
  checked('HLEN', prefix .. 'pins')
end

local function bury(name, id, attempts, reason)
  if call('EXISTS', prefix .. 'message:' .. id) == 0 then return missVanished(name, {id}) end
  if call('ZADD', prefix .. 'dead:' .. name, id, id) == 1 then pin(id) end
  call('HSET', prefix .. 'errors:' .. name, id, format('%d %d ', now, attempts) .. reason)
  call('HDEL', prefix .. 'attempts:' .. name, id)
  call('HINCRBY', prefix .. 'state:' .. name, 'died', '1')
  leaveLines(name, {id})
end

-- exhume takes IDs out of the dead letters; they keep their references.
local function exhume(name, ids)
  if #ids == 0 then return end
  call('ZREM', prefix .. 'dead:' .. name, unpack(ids))
  call('HDEL', prefix .. 'errors:' .. name, unpack(ids))
  for _, id in ipairs(ids) do unpin(id) end
end

--include order
--include release
-- The end of a message's life for one consumer.

-- finish forgets at most SLICE IDs that the caller has taken out of their
-- last state, and adds them to one of the consumer's counters.
local function finish(name, ids, counter)
  if #ids == 0 then return end
  local attempts = prefix .. 'attempts:' .. name
  if call('EXISTS', attempts, prefix .. 'order:' .. name) > 0 then
    redis.pcall('HDEL', attempts, unpack(ids))
    leaveLines(name, ids)
  end
  release(ids)
  call('HINCRBY', prefix .. 'state:' .. name, counter, int(#ids))
end

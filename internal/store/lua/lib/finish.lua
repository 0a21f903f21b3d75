--include release
-- The end of a message's life for one consumer.

-- finish forgets at most SLICE IDs that the caller has taken out of their
-- last state, and adds them to one of the consumer's counters.
local function finish(name, ids, counter, sorted)
  if #ids == 0 then return end
  local attempts = prefix .. 'attempts:' .. name
  if call('EXISTS', attempts, prefix .. 'order:' .. name) > 0 then
    --include order
    redis.pcall('HDEL', attempts, unpack(ids))
    leaveLines(name, ids)
  end
  release(ids, sorted)
  call('HINCRBY', prefix .. 'state:' .. name, counter, int(#ids))
end

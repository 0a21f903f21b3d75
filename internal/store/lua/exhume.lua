--include dead
--include jobs
--include known
--include once
--include wake
-- One step of retrying or deleting dead letters, in ID order.
--
-- ARGV[2..4]  see once
-- ARGV[5]     consumer
-- ARGV[6]     "retry" or "delete"
-- ARGV[7..8]  the first and the last ID
-- Returns "<number done> <last ID done>".

local name, ready = ARGV[5], prefix .. 'ready:' .. ARGV[5]

return once(function()
  requireConsumer(name)
  checkDeadKeys(name)
  checked('LLEN', ready)
  requireNoJob(name)
  local ids = call('ZRANGEBYSCORE', prefix .. 'dead:' .. name, ARGV[7], ARGV[8], 'LIMIT', '0', int(SLICE / 5))
  if #ids == 0 then return '0 0' end
  if ARGV[6] == 'retry' then
    for _, id in ipairs(ids) do prolong(id, now + queue.ttl) end
    exhume(name, ids)
    call('RPUSH', ready, unpack(ids))
    wake(name)
  else
    exhume(name, ids)
    finish(name, ids, 'removed')
  end
  return int(#ids) .. ' ' .. ids[#ids]
end)

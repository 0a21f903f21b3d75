--include history
--include retire
-- One step of deleting the queue. Returns 1 when it is gone, else 0.

if not queue.exists then return 1 end
allowWhenFull()

local name = checked('SRANDMEMBER', prefix .. 'consumers')
if name then
  beginRetiring(name, true)
  return 0
end
name = checked('SRANDMEMBER', prefix .. 'leaving')
if name then
  retireStep(name)
  return 0
end

local ids = checked('ZRANGE', prefix .. 'scheduled', '0', int(SLICE - 1))
for _, id in ipairs(ids) do call('UNLINK', prefix .. 'message:' .. id) end
sliced('ZREM', prefix .. 'scheduled', ids)
if #ids > 0 then return 0 end

local entries = checked('LPOP', prefix .. 'history', int(SLICE))
for _, entry in ipairs(entries or {}) do call('UNLINK', prefix .. 'message:' .. parseEntry(entry)) end
if entries then return 0 end

for _, key in ipairs({'nextid', 'lanes', 'rules', 'pins', 'dedup', 'dedup-expiry', 'meta'}) do
  call('UNLINK', prefix .. key)
end
return 1

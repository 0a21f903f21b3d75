--include jobs
--include known
-- One step of finding where a consumer has a message. The list is searched
-- from its tail, so that an ID which moves meanwhile is met, not passed.
--
-- ARGV[2..3]  consumer, ID
-- ARGV[4]     the step, from 0
-- Returns the state, or "" to go on with the next step.

local WINDOW = 5 * SLICE
local name, id, searched = ARGV[2], ARGV[3], ARGV[4] * WINDOW
requireQueue()
requireNoJob(name)

if checked('ZSCORE', prefix .. 'scheduled', id) then return 'scheduled' end
for kind, state in pairs({['retry:'] = 'retrying', ['dead:'] = 'dead', ['suspects:'] = 'ready', ['parked:'] = 'ready'}) do
  if checked('ZSCORE', prefix .. kind .. name, id) then return state end
end
for _, instance in ipairs(checked('ZRANGE', prefix .. 'instances:' .. name, '0', '-1')) do
  if checked('SISMEMBER', prefix .. 'held:' .. name .. ':' .. instance, id) == 1 then return 'in-flight' end
end

local ready = prefix .. 'ready:' .. name
local left = checked('LLEN', ready) - searched
if left <= 0 then left = WINDOW end -- the list shrank; look at its head once more
for _, entry in ipairs(call('LRANGE', ready, int(math.max(0, left - WINDOW)), int(left - 1))) do
  if entry == id then return 'ready' end
end
return left <= WINDOW and 'done' or ''

-- Every script starts here.
--
-- KEYS[1]  the queue's meta hash; all other keys are built from its prefix
-- ARGV[1]  the script's name, for whoever reads SLOWLOG or MONITOR
--
-- Redis does not roll back, so a script checks all that can fail before its
-- first write. When Redis is full it judges only that first write: publishing
-- starts with one that needs memory, and everything that drains a queue starts
-- with one that does not.

local FORMAT = 1
local SLICE = 1000 -- the most values unpacked at once, and the work of one step

local call, format = redis.call, string.format
local prefix = string.sub(KEYS[1], 1, -5)

local function fail(code, detail)
  error('FANLIST ' .. code .. ' ' .. detail .. ';', 0)
end

-- Lua's own conversion keeps only 14 digits.
local function int(number)
  return format('%d', number)
end

-- checked is call, but names the key if it has the wrong type.
local function checked(command, key, ...)
  local reply = redis.pcall(command, key, ...)
  if type(reply) == 'table' and reply.err then
    if string.find(reply.err, 'WRONGTYPE', 1, true) then fail('wrongtype', key) end
    error(reply.err, 0)
  end
  return reply
end

-- sliced calls a command with a list of any length as its last arguments, and
-- returns the elements of the replies if they are arrays.
local function sliced(command, key, list)
  local all
  for from = 1, #list, SLICE do
    local reply = call(command, key, unpack(list, from, math.min(from + SLICE - 1, #list)))
    if not all then
      all = reply
    elseif type(reply) == 'table' then
      for i = 1, #reply do all[#all + 1] = reply[i] end
    end
  end
  return all or {}
end

-- This key is never written. On Cluster, asking for it stops the script while
-- the slot is migrating, before any key can be found missing half way through.
local ABSENT = prefix .. 'absent'
call('EXISTS', ABSENT)

-- allowWhenFull is a first write that needs no memory.
local function allowWhenFull()
  call('DEL', ABSENT)
end

local meta = checked('HMGET', KEYS[1], 'format', 'ttl', 'large', 'upkeep', 'due', 'retention')
if meta[1] and (tonumber(meta[1]) or math.huge) > FORMAT then fail('format', meta[1]) end
local queue = {
  exists = meta[1],
  ttl = tonumber(meta[2]),
  large = tonumber(meta[3]) or 0, -- no payload after this ID is large
  upkeep = tonumber(meta[4]) or 0, -- when upkeep is next due
  due = tonumber(meta[5]) or math.huge, -- when a scheduled message is
  retention = tonumber(meta[6]) or 0,
}
-- One absent consumer must not shorten the history of the others.
if queue.exists then queue.ttl = math.max(queue.ttl, queue.retention) end

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

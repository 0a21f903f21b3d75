--include known
--include replay
-- Adds a consumer or a listener to an existing queue.
--
-- ARGV[2]     consumer
-- ARGV[3]     its rules as JSON, or "" for the defaults
-- ARGV[4]     the most consumers that a queue may have
-- ARGV[5..6]  where a new one starts: "" for now, a start as for beginReplay,
--             or "resume" and the last ID that a lapsed listener saw
-- Returns {1, the rules that it has}, or {0, ""} if an earlier consumer of that
-- name is still being removed.

local JOIN_WITHIN = 10000

local name, start = ARGV[2], ARGV[5]
requireQueue()
local stored = checked('HGET', prefix .. 'rules', name)
if checked('SISMEMBER', prefix .. 'consumers', name) == 1 then return {1, stored or ''} end
if checked('SISMEMBER', prefix .. 'leaving', name) == 1 then return {0, ''} end
if call('SCARD', prefix .. 'consumers') >= tonumber(ARGV[4]) then fail('crowded', ARGV[4]) end
checkStart(start, ARGV[6])
checked('ZCARD', prefix .. 'listeners')
checked('HLEN', prefix .. 'state:' .. name)
local last = tonumber(checked('GET', prefix .. 'nextid')) or 0

call('SADD', prefix .. 'consumers', name)
if ARGV[3] ~= '' then call('HSET', prefix .. 'rules', name, ARGV[3]) end
call('DEL', prefix .. 'unregistered:' .. name)
if string.sub(name, 1, 1) == '~' then
  call('ZADD', prefix .. 'listeners', int(now + JOIN_WITHIN), name)
  call('HSET', prefix .. 'state:' .. name, 'since', int(last))
end
if start == 'resume' then
  local seen = math.min(tonumber(ARGV[6]), last)
  recordGap(name, 'disconnected', seen + 1, last, last - seen)
elseif start ~= '' then
  beginReplay(name, start, ARGV[6])
end
return {1, ARGV[3]}

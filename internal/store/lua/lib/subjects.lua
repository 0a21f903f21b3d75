-- Subjects and keys, which stand in a stored message's header.

local function readHeader(id)
  local header = redis.pcall('GETRANGE', prefix .. 'message:' .. id, '0', '559')
  if type(header) ~= 'string' then return '', '' end
  local subject, key = string.match(header, '^fl1\t%d+\t([^\t\n]*)\t([^\t\n]*)\t')
  return subject or '', key or ''
end

local translated = {}

-- matches reports whether a subject fits any of the patterns, or there are none.
local function matches(patterns, subject)
  if not patterns then return true end
  for _, pattern in ipairs(patterns) do
    if not translated[pattern] then
      local escaped = string.gsub(pattern, '[%^%$%(%)%%%.%[%]%+%-%?]', function(c) return '%' .. c end)
      translated[pattern] = '^' .. string.gsub(string.gsub(escaped, '%*', '[^.]+'), '>', '.+') .. '$'
    end
    if string.find(subject, translated[pattern]) then return true end
  end
  return false
end

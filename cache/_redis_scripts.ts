// Lua for the steps that must be atomic. KEYS[1] is the entry and KEYS[2] its lock.
//
// They are short enough to send with EVAL each time. EVALSHA would need a second try after a
// restart, which could let commands overtake each other.

/**
 * For the scripts that change an entry; ARGV starts with the time, the channel and the message.
 *
 * `changed` comes after SET, since a script that has written anything may exceed `maxmemory`. Its
 * PUBLISH may fail, because an ACL can forbid channels to a user who has no `tiered` cache.
 */
const PRELUDE = String.raw`
local function live()
  local text = redis.pcall('GET', KEYS[1])
  if type(text) ~= 'string' then return end
  local head, kind, marks = string.match(text, '^(w1([vn])([^\n]*)\n)')
  local freshUntil = head and string.match(marks, '^{"freshUntil":(%d+)')
  if not head or (freshUntil and tonumber(freshUntil) <= tonumber(ARGV[1])) then return end
  return text, head, kind
end
local function put(text, ttl)
  if ttl == '' then redis.call('SET', KEYS[1], text) else redis.call('SET', KEYS[1], text, 'PX', ttl) end
end
local function changed()
  redis.call('DEL', KEYS[2])
  redis.pcall('PUBLISH', ARGV[2], ARGV[3])
end`;

/**
 * Further ARGV: text, TTL, onlyIf, lock token, and an entry that counts as absent. Gives 1, 0, or
 * the entry that is in the way of "absent".
 */
export const WRITE = `${PRELUDE}
if ARGV[7] ~= '' and redis.call('GET', KEYS[2]) ~= ARGV[7] then return 0 end
if ARGV[6] ~= '' then
  local text = live()
  if ARGV[6] == 'absent' and text and text ~= ARGV[8] then return text end
  if ARGV[6] == 'present' and not text then redis.call('DEL', KEYS[2]) return 0 end
end
put(ARGV[4], ARGV[5])
changed()
return 1`;

/** Gives 1 if there was a value. */
export const DELETE = `${PRELUDE}
local text = live()
redis.call('DEL', KEYS[1])
changed()
return text and 1 or 0`;

/** Further ARGV: the amount and the TTL. Gives the sum as text, or nil if there is none. */
export const INCREMENT = String.raw`${PRELUDE}
local text, head, kind = live()
local count = 0
if text then count = kind == 'n' and tonumber(string.sub(text, #head + 1)) end
if not count or math.abs(count + ARGV[4]) > 9007199254740991 then return false end
local sum = string.format('%.0f', count + ARGV[4])
if text then redis.call('SET', KEYS[1], head .. sum, 'KEEPTTL') else put('w1n\n' .. sum, ARGV[5]) end
changed()
return sum`;

/** ARGV: a tag version. */
export const DISCARD = String.raw`
local text = redis.pcall('GET', KEYS[1])
local stamp = ',"' .. ARGV[1] .. '"]'
if type(text) == 'string' and string.find(string.match(text, '^[^\n]*'), stamp, 1, true) then
  redis.call('DEL', KEYS[1])
end`;

/** ARGV: the holder, the next holder and the TTL, where "" is nobody. Gives 1 or 0. */
export const PASS_LOCK = `
if (redis.call('GET', KEYS[2]) or '') ~= ARGV[1] then return 0 end
if ARGV[2] == '' then redis.call('DEL', KEYS[2]) else redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3]) end
return 1`;

/** KEYS: entries. As MGET, but gives 0 for a key of the wrong type, where MGET gives nil. */
export const READ_MANY = `
local texts = redis.call('MGET', unpack(KEYS))
for i, name in ipairs(KEYS) do
  if not texts[i] and redis.call('EXISTS', name) == 1 then texts[i] = 0 end
end
return texts`;

/** Gives the entry and the milliseconds that it has left; nil if the key has the wrong type. */
export const READ_WITH_TTL = `
local text = redis.pcall('GET', KEYS[1])
if type(text) == 'table' then return false end
return { text, redis.call('PTTL', KEYS[1]) }`;

/** ARGV: the channel and the message. As in `changed`, a refusal is no failure. */
export const ANNOUNCE = `redis.pcall('PUBLISH', ARGV[1], ARGV[2])`;

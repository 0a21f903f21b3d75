package store

import (
	"slices"
	"strconv"
	"strings"
)

// keyScope says what follows a kind's name in its keys.
type keyScope int

const (
	perQueue    keyScope = iota // nothing
	perChunk                    // :<number>
	perWaiter                   // :<instance>
	perConsumer                 // :<consumer>
	perInstance                 // :<consumer>:<instance>
)

// keyKind is what the checker knows about one kind of key.
type keyKind struct {
	name, redisType string
	scope           keyScope
	place           bool // each entry is an ID that the consumer has, with a reference
	indexed         bool // the rule of the same name in check.lua judges each entry
	notes           bool // a hash whose fields are IDs that the consumer has
	expires         bool // it has a TTL, and may outlive its consumer
}

// keyKinds lists every key under a queue's prefix but the payloads. Others are
// left alone. Of two places that have the same ID, a repair keeps the earlier.
var keyKinds = []keyKind{
	{name: "meta", redisType: "hash"},
	{name: "nextid", redisType: "string"},
	{name: "consumers", redisType: "set"},
	{name: "leaving", redisType: "set"},
	{name: "listeners", redisType: "zset", indexed: true},
	{name: "busy", redisType: "set", indexed: true},
	{name: "history", redisType: "list"},
	{name: "nudge", redisType: "list", scope: perWaiter, expires: true},
	{name: "lanes", redisType: "hash"},
	{name: "rules", redisType: "hash", indexed: true},
	{name: "pins", redisType: "hash", indexed: true},
	{name: "scheduled", redisType: "zset", indexed: true},
	{name: "dedup", redisType: "hash", indexed: true},
	{name: "dedup-expiry", redisType: "zset", indexed: true},
	{name: "refs", redisType: "string", scope: perChunk},

	{name: "held", redisType: "set", scope: perInstance, place: true},
	{name: "ready", redisType: "list", scope: perConsumer, place: true},
	{name: "kept", redisType: "list", scope: perConsumer, place: true},
	{name: "suspects", redisType: "zset", scope: perConsumer, place: true},
	{name: "retry", redisType: "zset", scope: perConsumer, place: true},
	{name: "parked", redisType: "zset", scope: perConsumer, place: true, indexed: true},
	{name: "dead", redisType: "zset", scope: perConsumer, place: true, indexed: true},

	{name: "state", redisType: "hash", scope: perConsumer, indexed: true},
	{name: "errors", redisType: "hash", scope: perConsumer, indexed: true},
	{name: "attempts", redisType: "hash", scope: perConsumer, notes: true},
	{name: "lines", redisType: "zset", scope: perConsumer, indexed: true},
	{name: "order", redisType: "hash", scope: perConsumer, notes: true, indexed: true},
	{name: "seen", redisType: "set", scope: perConsumer},
	{name: "instances", redisType: "zset", scope: perConsumer},
	{name: "wake", redisType: "list", scope: perConsumer},
	{name: "unregistered", redisType: "string", scope: perConsumer, expires: true},
}

var globEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`)

// queueKey is a key without the queue's prefix, and its consumer if it has one.
type queueKey struct{ name, consumer string }

func kindNamed(name string) (keyKind, bool) {
	i := slices.IndexFunc(keyKinds, func(k keyKind) bool { return k.name == name })
	if i < 0 {
		return keyKind{}, false
	}
	return keyKinds[i], true
}

// classifyKey returns the kind of a key, or false if it is not one of ours.
func classifyKey(name string) (string, queueKey, bool) {
	first, rest, _ := strings.Cut(name, ":")
	kind, ok := kindNamed(first)
	switch {
	case !ok || kind.scope == perQueue:
		return first, queueKey{name: name}, ok && name == first
	case kind.scope == perChunk:
		_, ok = parseEntry(rest)
		return first, queueKey{name: name}, ok || rest == "0"
	case kind.scope == perWaiter:
		return first, queueKey{name: name}, rest != ""
	case kind.scope == perInstance:
		rest = rest[:max(0, strings.LastIndex(rest, ":"))]
	}
	return first, queueKey{name, rest}, CheckName("consumer", strings.TrimPrefix(rest, "~")) == nil
}

// parseEntry accepts an ID as Redis writes it, of a size that Lua keeps exact.
func parseEntry(text string) (int64, bool) {
	id, err := strconv.ParseInt(text, 10, 54)
	return id, err == nil && text[0] >= '1'
}

package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/gomodule/redigo/redis"
)

const (
	maxProblems = 1000
	checkStep   = 500 // the entries that one script judges
)

var checkScript = newScript("check")

// Problem is one kind of damage to one key.
type Problem struct {
	Kind, Key, Detail string
	Count             int
}

func (p Problem) String() string {
	line := fmt.Sprintf("%s %q: %s", p.Kind, p.Key, p.Detail)
	if p.Count > 1 {
		line += fmt.Sprintf(" (and %d more)", p.Count-1)
	}
	return line
}

// checker is one run of Check. It reads without atomicity to find suspects; the
// rules of check.lua then judge and mend each in one step.
//
// After the first error its methods do nothing and return nothing.
type checker struct {
	store  *Store
	ctx    context.Context
	repair bool
	epoch  string

	keys     map[string][]queueKey // by kind, except payloads
	payloads []int64
	highest  int64 // ID seen anywhere

	problems []Problem
	err      error
}

// Check returns the damage to the queue's keys, and mends it if repair is set.
func (s *Store) Check(ctx context.Context, repair bool) ([]Problem, error) {
	c := &checker{store: s, ctx: ctx, repair: repair, keys: map[string][]queueKey{}}
	if epoch := c.apply(rule{name: "epoch"}); len(epoch) > 0 {
		c.epoch = epoch[0]
	}
	// Each step relies on the repairs before it.
	c.findKeys()
	c.checkTypes()
	c.checkOwners()
	c.checkLeases()
	c.checkConsumers()
	c.checkIndexes()
	c.checkPayloads()
	c.checkPlaces()
	c.apply(rule{name: "counters", param: strconv.FormatInt(c.highest, 10)})
	c.checkDirectory()
	return c.problems, c.err
}

func (c *checker) findKeys() {
	found := map[string]bool{}
	c.scan("SCAN", nil, redis.Args{"MATCH", globEscaper.Replace(c.store.prefix) + "*"}, func(page []string) {
		for _, name := range page {
			name = strings.TrimPrefix(name, c.store.prefix)
			if text, ok := strings.CutPrefix(name, "message:"); ok {
				if id, ok := parseEntry(text); ok {
					c.payloads, c.highest = append(c.payloads, id), max(c.highest, id)
				}
			} else if kind, key, ok := classifyKey(name); ok && !found[name] {
				found[name] = true
				c.keys[kind] = append(c.keys[kind], key)
			}
		}
	})
	slices.Sort(c.payloads)
	c.payloads = slices.Compact(c.payloads)
}

func (c *checker) checkTypes() {
	for _, kind := range keyKinds {
		var names []any
		for _, key := range c.keys[kind.name] {
			names = append(names, key.name)
		}
		applyEach(c, rule{name: "type", param: kind.redisType}, names, checkStep)
		if !kind.expires {
			applyEach(c, rule{name: "lasting"}, names, checkStep)
		}
	}
}

func (c *checker) checkOwners() {
	owned := map[string][]any{}
	for _, kind := range keyKinds {
		for _, key := range c.keys[kind.name] {
			if key.consumer != "" && !kind.expires {
				owned[key.consumer] = append(owned[key.consumer], key.name, kind.place)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(owned)) {
		c.apply(rule{name: "owner", consumer: name}, owned[name]...)
	}
}

func (c *checker) checkLeases() {
	for _, key := range c.keys["held"] {
		for unfinished := true; unfinished; {
			unfinished = len(c.apply(rule{name: "lease", key: key.name, consumer: key.consumer})) > 0
		}
	}
}

func (c *checker) checkConsumers() {
	for _, name := range c.consumers() {
		c.apply(rule{name: "listener", consumer: name})
		for unfinished := true; unfinished; {
			unfinished = len(c.apply(rule{name: "job", consumer: name})) > 0
		}
	}
}

func (c *checker) checkIndexes() {
	step := max(1, checkStep/(2+len(c.consumers()))) // some rules ask every consumer
	for _, kind := range keyKinds {
		if kind.indexed {
			for _, key := range c.keys[kind.name] {
				applyEach(c, rule{name: kind.name, key: key.name, consumer: key.consumer}, c.entries(kind, key.name), step)
			}
		}
	}
}

func (c *checker) checkPayloads() { applyEach(c, rule{name: "payload"}, c.payloads, checkStep) }

func (c *checker) checkDirectory() {
	directory, name := c.store.client.directory(), c.store.name
	if c.err != nil {
		return
	}
	score, err := c.store.persist(c.ctx, directory, command("ZSCORE", directory, name))
	if c.err = err; score != nil {
		return
	}
	if c.apply(rule{name: "epoch"}); c.err != nil { // it may just have been deleted
		return
	}
	c.report("wrong-index", directory, "the queue is not listed")
	if c.repair {
		_, c.err = c.store.persist(c.ctx, directory, command("ZADD", directory, 0, name))
	}
}

// consumers returns every name that may have messages, registered or not.
func (c *checker) consumers() []string {
	names := c.apply(rule{name: "names"})
	for _, keys := range c.keys {
		for _, key := range keys {
			if key.consumer != "" {
				names = append(names, key.consumer)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// rule names a function of check.lua, and what it is to look at.
type rule struct {
	name, key, consumer, param string
	jobs                       string // if set, the rule is void unless the rule "jobs" still answers this
}

// apply runs a rule, records the problems that it finds, and returns its answer.
func (c *checker) apply(r rule, items ...any) (answer []string) {
	if c.err != nil {
		return nil
	}
	args := redis.Args{c.epoch, c.repair, r.name, r.key, r.consumer, r.param, r.jobs}
	var found []string
	c.err = scan(c.store.run(c.ctx, checkScript, append(args, items...)...))(&found, &answer)
	for p := range slices.Chunk(found, 3) {
		c.report(p[0], p[1], p[2])
	}
	return answer
}

// applyEach is apply in steps of at most step items.
func applyEach[T any](c *checker, r rule, items []T, step int) (answers []string) {
	for part := range slices.Chunk(items, step) {
		answers = append(answers, c.apply(r, redis.Args{}.AddFlat(part)...)...)
	}
	return answers
}

func (c *checker) report(kind, key, detail string) {
	find := func(p Problem) bool { return p.Kind == kind && p.Key == key }
	i := slices.IndexFunc(c.problems, find)
	if i < 0 && len(c.problems) >= maxProblems {
		key = c.store.prefix + "*"
		i = slices.IndexFunc(c.problems, find)
	}
	if i >= 0 {
		c.problems[i].Count++
		return
	}
	quoted := strconv.Quote(detail) // it may quote whatever a client wrote
	c.problems = append(c.problems, Problem{kind, key, quoted[1 : len(quoted)-1], 1})
}

// read sends a command to the queue's server. A key of the wrong type, which
// checkTypes reports, gives nil.
func (c *checker) read(name string, args ...any) any {
	if c.err != nil {
		return nil
	}
	reply, err := c.store.persist(c.ctx, c.store.meta, command(name, args...))
	if refused, ok := errors.AsType[redis.Error](err); !ok || !strings.HasPrefix(string(refused), "WRONGTYPE") {
		c.err = err
	}
	return reply
}

// scan visits the pages of SCAN or one of its kin.
func (c *checker) scan(name string, key, options redis.Args, visit func(page []string)) {
	for cursor := "0"; ; {
		reply := c.read(name, slices.Concat(key, redis.Args{cursor, "COUNT", checkStep}, options)...)
		if reply == nil {
			return
		}
		var page []string
		c.err = scan(reply, nil)(&cursor, &page)
		if visit(page); cursor == "0" {
			return
		}
	}
}

// entries returns the members or fields of a key, each place in it at most once.
// An entry that comes or goes meanwhile may be left out.
func (c *checker) entries(kind keyKind, key string) (all []string) {
	key = c.store.prefix + key
	if kind.redisType == "list" {
		return c.listEntries(key)
	}
	name, width := strings.ToUpper(kind.redisType[:1])+"SCAN", 2
	if kind.redisType == "set" {
		width = 1
	}
	c.scan(name, redis.Args{key}, nil, func(page []string) {
		for entry := range slices.Chunk(page, width) {
			all = append(all, entry[0])
		}
	})
	slices.Sort(all)
	return slices.Compact(all)
}

// listEntries reads from the tail to the head, so that pops shift nothing.
// Pushes do, so each page resumes after the last entry read.
func (c *checker) listEntries(key string) (all []string) {
	const mostAtOnce = 16_000
	for offset, size := 0, 2*checkStep; ; {
		page, _ := redis.Strings(c.read("LRANGE", key, -offset-size, -offset-1), nil) // nil is empty
		slices.Reverse(page)
		last := len(page) < size
		offset += size - 1
		if len(all) == 0 {
			all = page
		} else if i := slices.Index(page, all[len(all)-1]); i >= 0 {
			all = append(all, page[i+1:]...)
		} else {
			size = min(2*size, mostAtOnce) // outrun the producers
		}
		if last {
			return all
		}
	}
}

package store

import (
	"context"
	"crypto/sha1"
	"embed"
	"encoding/hex"
	"maps"
	"strings"
	"sync"

	"github.com/gomodule/redigo/redis"

	"github.com/fanlist/fanlist/internal/link"
)

//go:embed lua
var luaFiles embed.FS

// script is a file of lua/ behind the prelude and the files of lua/lib/ that
// it names in "--include" lines. Lua builds a script's functions anew on every
// run, so what a frequent script seldom needs is included, indented, in the block
// that needs it.
type script struct {
	name string
	load func() (source, sha string)
}

func newScript(name string) script {
	return script{name, sync.OnceValues(func() (string, string) {
		var source strings.Builder
		included := map[string]bool{}
		appendLua(&source, "lib/prelude", included)
		appendLua(&source, name, included)
		sum := sha1.Sum([]byte(source.String()))
		return source.String(), hex.EncodeToString(sum[:])
	})}
}

func appendLua(source *strings.Builder, name string, included map[string]bool) {
	if included[name] {
		return
	}
	included[name] = true
	text, err := luaFiles.ReadFile("lua/" + name + ".lua")
	if err != nil {
		panic(err) // the files are embedded
	}
	for line := range strings.Lines(string(text)) {
		switch library, ok := strings.CutPrefix(strings.TrimSpace(line), "--include "); {
		case !ok:
			source.WriteString(line)
		case line[0] == ' ':
			appendLua(source, "lib/"+library, maps.Clone(included))
		default:
			appendLua(source, "lib/"+library, included)
		}
	}
}

// request is a script with its arguments, and commands to pipeline before it.
type request struct {
	script script
	args   []any
	allow  link.Allowance
	before []link.Command
}

// eval sends a request once. A refusal by Redis or by the script is returned
// as a *refusal; after any other error the script may or may not have run.
func (s *Store) eval(ctx context.Context, conn *link.Conn, r request) (any, error) {
	source, sha := r.script.load()
	args := append(append(make([]any, 0, 4+len(r.args)), sha, "1", s.meta, r.script.name), r.args...)
	replies, err := conn.Do(ctx, r.allow, append(r.before, link.Command{Name: "EVALSHA", Args: args})...)
	if err != nil {
		return nil, err
	}
	if refused, ok := replies[len(r.before)].(redis.Error); ok && strings.HasPrefix(string(refused), "NOSCRIPT") {
		args[0] = source
		again, err := conn.Do(ctx, r.allow, link.Command{Name: "EVAL", Args: args})
		if err != nil {
			return nil, err
		}
		replies[len(r.before)] = again[0]
	}
	for _, reply := range replies {
		if refused, ok := reply.(redis.Error); ok {
			return nil, s.explain(refused)
		}
	}
	return replies[len(r.before)], nil
}

// run evaluates a script on a pooled connection, again after each passing
// failure, so the script must be safe to repeat.
func (s *Store) run(ctx context.Context, sc script, args ...any) (any, error) {
	return s.persist(ctx, s.meta, func(ctx context.Context, conn *link.Conn) (any, error) {
		return s.eval(ctx, conn, request{script: sc, args: args})
	})
}

func (s *Store) persist(ctx context.Context, key string, try attempt) (any, error) {
	if err := s.closed(); err != nil {
		return nil, err
	}
	return s.client.persist(ctx, key, try)
}

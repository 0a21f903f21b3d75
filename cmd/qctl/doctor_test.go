package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/fanlist/fanlist/internal/testredis"
)

// TestServerScripts runs the scripts that need one real Redis, with settings
// and users.
func TestServerScripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/server",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			server := testredis.Start(env.T().(testing.TB))
			env.Values[testKey{}] = env.T()
			env.Setenv("REDIS_URL", server.URL())
			env.Setenv("ADDR", server.Addr())
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"redis": sendToRedis, "exits": exits},
	})
}

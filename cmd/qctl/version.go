package main

import (
	"cmp"
	"runtime/debug"
)

// version returns the release that this program was built from. For a build in
// a clone, Go derives it from the commit.
func version() string {
	const unknown = "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok {
		return cmp.Or(info.Main.Version, unknown)
	}
	return unknown
}

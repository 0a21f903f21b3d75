package store

import (
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"
)

// A missing include shows as a global, and only on the path that needs it.
func TestScriptsUseNoUndeclaredName(t *testing.T) {
	provided := strings.Fields("KEYS ARGV redis cjson string table math type tonumber tostring unpack pairs ipairs select error pcall next")
	files, err := fs.Glob(luaFiles, "lua/*.lua")
	if err != nil || len(files) == 0 {
		t.Fatal(files, err)
	}
	for _, file := range files {
		source, _ := newScript(regexp.MustCompile(`^lua/|\.lua$`).ReplaceAllString(file, "")).load()
		chunk, err := parse.Parse(strings.NewReader(source), file)
		if err != nil {
			t.Fatal(err)
		}
		compiled, err := lua.Compile(chunk, file)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range globalsOf(compiled) {
			if !slices.Contains(provided, name) {
				t.Errorf("%s uses %s, which nothing in scope declares", file, name)
			}
		}
	}
}

func globalsOf(function *lua.FunctionProto) (names []string) {
	const opcodeShift, constantMask = 26, 1<<18 - 1
	for _, instruction := range function.Code {
		if op := int(instruction >> opcodeShift); op == lua.OP_GETGLOBAL || op == lua.OP_SETGLOBAL {
			names = append(names, function.Constants[instruction&constantMask].String())
		}
	}
	for _, inner := range function.FunctionPrototypes {
		names = append(names, globalsOf(inner)...)
	}
	return names
}

package store

import "strings"

var (
	EncodeEnvelope = Envelope.encode
	DecodeEnvelope = decodeEnvelope
	CheckSubject   = checkSubject
)

// Permissions returns the commands that fanlist needs, as ACL SETUSER names them.
func Permissions() (commands []string) {
	for _, p := range permissions {
		commands = append(commands, p.command)
	}
	return commands
}

// LuaWith returns a script that runs body after the prelude and a library.
func LuaWith(library, body string) string {
	var source strings.Builder
	included := map[string]bool{}
	appendLua(&source, "lib/prelude", included)
	appendLua(&source, "lib/"+library, included)
	return source.String() + body
}

package producer

import "github.com/fanlist/fanlist/internal/store"

// Script returns Lua with which a client in any language can publish one
// message atomically. It returns the ID:
//
//	EVAL <script> 1 fanlist:{orders}:meta <payload> [subject [key [headers [idempotency key]]]]
func Script() string { return store.PlainScript() }

package queue

import "github.com/fanlist/fanlist/internal/store"

// Errors from this package, producer and consumer wrap these; test for them
// with errors.Is.
var (
	// ErrInvalid reports a name, URL, option or argument that cannot be used.
	ErrInvalid = store.ErrInvalid

	// ErrNotFound reports a queue that does not exist. Registering a consumer
	// or configuring a queue creates it.
	ErrNotFound = store.ErrNotFound

	// ErrUnknownConsumer reports a consumer that is not registered.
	ErrUnknownConsumer = store.ErrUnknownConsumer

	// ErrUnknownMessage reports an ID that is not where the call needs it.
	ErrUnknownMessage = store.ErrUnknownMessage

	// ErrConflict reports a consumer that is registered with other settings.
	ErrConflict = store.ErrConflict

	// ErrTooLate reports a message that can no longer be cancelled.
	ErrTooLate = store.ErrTooLate

	// ErrNewerFormat reports a queue that needs a newer release of fanlist.
	ErrNewerFormat = store.ErrNewerFormat

	// ErrClosed reports the use of a closed Queue or Client.
	ErrClosed = store.ErrClosed
)

package store

import "time"

// Apply returns the defaults as changed by the options of a public package.
func Apply[T any, Option ~func(*T) error](defaults T, opts []Option) (T, error) {
	for _, opt := range opts {
		if opt == nil {
			return defaults, Invalid("an option is nil")
		}
		if err := opt(&defaults); err != nil {
			return defaults, err
		}
	}
	return defaults, nil
}

// MaxDuration keeps every deadline within what Redis and the scripts can hold.
const MaxDuration = 10 * 365 * 24 * time.Hour

// CheckDuration refuses a duration below least or above MaxDuration.
func CheckDuration(name string, d, least time.Duration) error {
	if d < least || d > MaxDuration {
		return Invalid("%s is %v; it must be between %v and 10 years", name, d, least)
	}
	return nil
}

// CheckCount refuses a number outside least..most.
func CheckCount(name string, n, least, most int) error {
	if n < least || n > most {
		return Invalid("%s is %d; it must be between %d and %d", name, n, least, most)
	}
	return nil
}

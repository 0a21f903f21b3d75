package link

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
)

const defaultPort = "6379"

// target is a parsed Redis URL.
type target struct {
	network  string
	address  string
	username string
	password string
	database int
	tls      bool
}

// parseURL never quotes its input in an error: any part of a malformed URL
// may be a password.
func parseURL(raw string) (target, error) {
	if raw == "" {
		return target{}, errors.New("the Redis URL is empty")
	}
	if !strings.Contains(raw, "://") {
		raw = "redis://" + raw
	}
	u, err := url.Parse(raw)
	if err != nil || u.Fragment != "" {
		return target{}, errors.New("the Redis URL is malformed; percent-encode special characters in a password")
	}
	if u.RawQuery != "" {
		return target{}, errors.New("the Redis URL has an unknown parameter")
	}
	t := target{network: "tcp", username: u.User.Username()}
	t.password, _ = u.User.Password()

	switch u.Scheme {
	case "unix":
		t.network, t.address = "unix", u.Path
		return t, nil
	case "rediss", "valkeys":
		t.tls = true
	case "redis", "valkey":
	default:
		return target{}, fmt.Errorf("the Redis URL has the unknown scheme %q", u.Scheme)
	}
	if u.Hostname() == "" {
		return target{}, errors.New("the Redis URL has no host")
	}
	port := u.Port()
	if port == "" {
		port = defaultPort
	}
	t.address = net.JoinHostPort(u.Hostname(), port)
	if path := strings.TrimPrefix(u.Path, "/"); path != "" {
		if t.database, err = strconv.Atoi(path); err != nil || t.database < 0 {
			return target{}, errors.New("the path of the Redis URL is not a database number")
		}
	}
	return t, nil
}

package link

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"strings"

	"github.com/gomodule/redigo/redis"
)

type login struct{ username, password string }

// dialer opens connections that are ready for use.
type dialer struct {
	network     string
	tls         *tls.Config // nil for plain text
	login       login
	database    int
	primaryOnly bool
}

func (d dialer) dial(ctx context.Context, address string) (redis.Conn, error) {
	socket, err := new(net.Dialer).DialContext(ctx, d.network, address)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = socket.Close() })
	conn, err := d.prepare(socket, address)
	if !stop() {
		return nil, fmt.Errorf("no reply: %w", ctx.Err())
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	return conn, nil
}

func (d dialer) prepare(socket net.Conn, address string) (_ redis.Conn, err error) {
	if d.tls != nil {
		if socket, err = secure(socket, address, d.tls); err != nil {
			return nil, err
		}
	}
	conn := redis.NewConn(&bufferedSocket{Conn: socket}, 0, 0)
	if err := d.login.authenticate(conn); err != nil {
		return nil, err
	}
	if d.database != 0 {
		if _, err := conn.Do("SELECT", d.database); err != nil {
			return nil, fmt.Errorf("select database %d: %w", d.database, err)
		}
	}
	if d.primaryOnly {
		return conn, checkPrimary(conn)
	}
	return conn, nil
}

func (l login) authenticate(conn redis.Conn) (err error) {
	switch {
	case l.username != "":
		_, err = conn.Do("AUTH", l.username, l.password)
	case l.password != "":
		_, err = conn.Do("AUTH", l.password)
	}
	if err != nil && strings.HasPrefix(err.Error(), "ERR unknown command") {
		return redis.Error("ERR unknown command 'AUTH'") // Redis goes on to quote the password
	}
	return err
}

func checkPrimary(conn redis.Conn) error {
	var role string
	reply, err := redis.Values(conn.Do("ROLE"))
	if err == nil {
		_, err = redis.Scan(reply, &role)
	}
	if err == nil && role != "master" {
		err = fmt.Errorf("the sentinels call it the primary, but its role is %q", role)
	}
	return err
}

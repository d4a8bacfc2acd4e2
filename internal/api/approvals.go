package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// root returns a client for the routes that are not one namespace's.
func (c Client) root() Client {
	server, _, _ := strings.Cut(c.URL, "/api/v1/")
	c.URL = server + "/api/v1"
	return c
}

// Holds lists the open holds, or with all the latest.
func (c Client) Holds(ctx context.Context, all bool) ([]HeldPush, error) {
	list, err := decode[Holds](c.root().do(ctx, http.MethodGet, fmt.Sprint("/approvals?all=", all), nil, nil))
	return list.Approvals, err
}

// Hold finds one.
func (c Client) Hold(ctx context.Context, id string) (HeldPush, error) {
	return decode[HeldPush](c.root().do(ctx, http.MethodGet, "/approvals/"+url.PathEscape(id), nil, nil))
}

// Answer approves or denies one.
func (c Client) Answer(ctx context.Context, id string, approve bool, note string) (HeldPush, error) {
	body, err := json.Marshal(Answer{note})
	if err != nil {
		return HeldPush{}, err
	}
	route := "/approvals/" + url.PathEscape(id) + map[bool]string{true: "/approve", false: "/deny"}[approve]
	return decode[HeldPush](c.root().do(ctx, http.MethodPost, route, http.Header{"Content-Type": {"application/json"}}, bytes.NewReader(body)))
}

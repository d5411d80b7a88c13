package main

import (
	"context"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/trialkms"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

type keysCmd struct {
	ID   string `arg:"" optional:"" help:"A user id, such as sip:alice@mcx.example. Without one, the KMS's certificate is printed."`
	Data string `default:".tocsin" placeholder:"DIR" help:"The data folder of the tocsin dev that is to accept the keys (default: ${default})."`
}

func (c *keysCmd) Run(_ context.Context, out *output) error {
	issuer, err := auth.OpenDev(c.Data)
	if err != nil {
		return err
	}
	document, err := trialkms.Document(issuer, c.ID)
	if err != nil {
		return err
	}
	_, err = out.Stdout.Write(document)
	return err
}

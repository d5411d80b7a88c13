package stack

import (
	"os"
	"path/filepath"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// devToken signs what `tocsin token` would print. The suite needs thousands of tokens, and a process
// for each would cost more than most tests do. The tests of that command still run it.
func devToken(data, id string) (string, error) {
	key, err := os.ReadFile(filepath.Join(data, "token.key"))
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.HS256, Key: key}, nil)
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(map[string]any{
		"mcptt_id": id,
		"scope":    "3gpp:mc:ptt_service 3gpp:mc:video_service 3gpp:mc:data_service",
		"exp":      time.Now().Add(12 * time.Hour).Unix(),
	}).Serialize()
}

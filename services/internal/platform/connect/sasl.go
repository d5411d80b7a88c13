package connect

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/aws"
	"github.com/twmb/franz-go/pkg/sasl/oauth"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// KafkaOAuth is the flags that say where the token for SASL OAUTHBEARER comes from.
type KafkaOAuth struct {
	TokenURL   string            `name:"kafka-oauth-token-url" placeholder:"URL" group:"Kafka" help:"Token endpoint for the client credentials grant. --kafka-user is the client's id, and its password the secret."`
	Scopes     []string          `name:"kafka-oauth-scope" placeholder:"SCOPE" group:"Kafka" help:"Scopes to ask for there, separated by commas."`
	CA         string            `name:"kafka-oauth-ca" placeholder:"FILE" group:"Kafka" help:"PEM authorities to trust for the token endpoint, in place of the system's."`
	TokenFile  string            `name:"kafka-oauth-token-file" placeholder:"FILE" group:"Kafka" help:"File that holds a token, which something else keeps fresh."`
	Extensions map[string]string `name:"kafka-oauth-extension" placeholder:"KEY=VALUE" mapsep:"," group:"Kafka" help:"SASL extensions, separated by commas, such as Confluent Cloud's logicalCluster and identityPoolId."`
}

func (o KafkaOAuth) given() bool { return o.TokenURL != "" || o.TokenFile != "" }

// tokenTimeout is how long a token endpoint that drops packets holds up a new connection.
const tokenTimeout = 5 * time.Second

// mechanism returns how to sign in to Kafka, or nil if no flag asks for that.
func (k Kafka) mechanism() (sasl.Mechanism, error) {
	name := strings.ToLower(strings.ReplaceAll(k.SASL, "_", "-")) // Java's clients spell it AWS_MSK_IAM
	switch {
	case name == "" && k.OAuth.given():
		name = "oauthbearer"
	case name == "" && k.User == "" && k.Password == "" && k.PasswordFile == "":
		return nil, nil
	case k.OAuth.given() && name != "oauthbearer":
		return nil, fmt.Errorf("the --kafka-oauth flags are for --kafka-sasl oauthbearer, not %s", k.SASL)
	}
	switch name {
	case "", "scram-sha-512", "scram-sha-256":
		return k.scram(name)
	case "plain", "oauthbearer", "aws-msk-iam":
		if !k.encrypted() {
			return nil, fmt.Errorf("--kafka-sasl %s would send its credentials in the clear: add --kafka-tls", name)
		}
	default:
		return nil, fmt.Errorf("--kafka-sasl: %q is not scram-sha-512, scram-sha-256, plain, oauthbearer or aws-msk-iam", k.SASL)
	}
	switch name {
	case "oauthbearer":
		return k.oauthBearer()
	case "aws-msk-iam":
		return mskIAM()
	}
	secret, err := k.password()
	return plain.Plain(func(context.Context) (plain.Auth, error) {
		pass, err := secret.Read()
		return plain.Auth{User: k.User, Pass: pass}, err
	}), err
}

// password returns the user's password, having checked that there is one.
func (k Kafka) password() (Password, error) {
	secret := Password{"--kafka-password", k.Password, k.PasswordFile}
	pass, err := secret.Read()
	if err == nil && (pass == "" || k.User == "") {
		err = errors.New("SASL needs --kafka-user, and --kafka-password or --kafka-password-file")
	}
	return secret, err
}

func (k Kafka) scram(name string) (sasl.Mechanism, error) {
	secret, err := k.password()
	auth := func(context.Context) (scram.Auth, error) {
		pass, err := secret.Read()
		return scram.Auth{User: k.User, Pass: pass}, err
	}
	if name == "scram-sha-256" {
		return scram.Sha256(auth), err
	}
	return scram.Sha512(auth), err
}

func (k Kafka) oauthBearer() (sasl.Mechanism, error) {
	token, err := k.tokenSource()
	return oauth.Oauth(func(context.Context) (oauth.Auth, error) {
		text, err := token()
		return oauth.Auth{Token: strings.TrimSpace(text), Extensions: k.OAuth.Extensions}, err
	}), err
}

// tokenSource returns a function that gives the token for a new connection, or for signing in again on an old one.
func (k Kafka) tokenSource() (func() (string, error), error) {
	o := k.OAuth
	if (o.TokenURL == "") == (o.TokenFile == "") {
		return nil, errors.New("--kafka-sasl oauthbearer needs one of --kafka-oauth-token-url and --kafka-oauth-token-file")
	}
	if o.TokenFile != "" {
		file := Password{Flag: "--kafka-oauth-token", File: o.TokenFile}
		_, err := file.Read()
		return file.Read, err
	}
	if u, err := url.Parse(o.TokenURL); err != nil || u.Scheme != "https" || u.Host == "" {
		return nil, errors.New("--kafka-oauth-token-url must be an https URL: the client's secret is sent there")
	}
	secret, err := k.password()
	if err != nil {
		return nil, err
	}
	trust, err := ClientTLS("--kafka-oauth", o.CA, "", "")
	if err != nil {
		return nil, err
	}
	grant := clientGrant{
		config: clientcredentials.Config{ClientID: k.User, TokenURL: o.TokenURL, Scopes: NonBlank(o.Scopes)}, secret: secret,
		client: &http.Client{Timeout: tokenTimeout, Transport: trust.Transport(&http.Transport{Proxy: http.ProxyFromEnvironment})},
	}
	// All of a process's connections share a token. Kafka ends a session with its token, so one that is nearly over is no use.
	tokens := oauth2.ReuseTokenSourceWithExpiry(nil, grant, 30*time.Second)
	return func() (string, error) {
		token, err := tokens.Token()
		if err != nil {
			return "", fmt.Errorf("get a token for Kafka: %w", err)
		}
		return token.AccessToken, nil
	}, nil
}

// clientGrant is the client credentials grant (RFC 6749 4.4), with a secret that is read anew each time.
type clientGrant struct {
	config clientcredentials.Config
	secret Password
	client *http.Client
}

// Token implements [oauth2.TokenSource].
func (g clientGrant) Token() (token *oauth2.Token, err error) {
	if g.config.ClientSecret, err = g.secret.Read(); err != nil {
		return nil, err
	}
	token, err = g.config.Token(context.WithValue(context.Background(), oauth2.HTTPClient, g.client))
	if err == nil && token.Expiry.IsZero() {
		token.Expiry = time.Now().Add(time.Minute) // expires_in is optional, and without it a token would be kept for ever
	}
	return token, err
}

// mskIAM signs in with whatever credentials AWS's own tools would find: variables, a profile, or the pod's or the host's role.
func mskIAM() (sasl.Mechanism, error) {
	config, err := awsconfig.LoadDefaultConfig(context.Background())
	if err != nil {
		return nil, fmt.Errorf("--kafka-sasl aws-msk-iam: %w", err)
	}
	return aws.ManagedStreamingIAM(func(ctx context.Context) (aws.Auth, error) {
		found, err := config.Credentials.Retrieve(ctx) // cached until they expire
		if err != nil {
			return aws.Auth{}, fmt.Errorf("find AWS credentials for Kafka: %w", err)
		}
		return aws.Auth{AccessKey: found.AccessKeyID, SecretKey: found.SecretAccessKey, SessionToken: found.SessionToken}, nil
	}), nil
}

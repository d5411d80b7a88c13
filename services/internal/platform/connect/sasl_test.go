package connect_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
)

// brokerFor starts a broker that offers one mechanism, and lets in a client whose first message has all that wanted returns.
func brokerFor(t *testing.T, mechanism string, wanted func() []string) connect.Kafka {
	files := connecttest.SelfSigned(t, t.TempDir(), "broker")
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.TLS(connecttest.ServerConfig(t, files)))
	connecttest.Check(t, err)
	t.Cleanup(cluster.Close)
	cluster.ControlKey(int16(kmsg.SASLHandshake), func(r kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		response := r.ResponseKind().(*kmsg.SASLHandshakeResponse)
		if r.(*kmsg.SASLHandshakeRequest).Mechanism != mechanism {
			response.ErrorCode = kerr.UnsupportedSaslMechanism.Code
		}
		return response, nil, true
	})
	cluster.ControlKey(int16(kmsg.SASLAuthenticate), func(r kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		response := r.ResponseKind().(*kmsg.SASLAuthenticateResponse)
		if mechanism == "AWS_MSK_IAM" {
			response.SASLAuthBytes = []byte(`{"version":"2020_10_22"}`)
		}
		for _, part := range wanted() {
			if !strings.Contains(string(r.(*kmsg.SASLAuthenticateRequest).SASLAuthBytes), part) {
				response.ErrorCode = kerr.SaslAuthenticationFailed.Code
			}
		}
		return response, nil, true
	})
	return connect.Kafka{Brokers: cluster.ListenAddrs(), CA: files.Cert}
}

func TestATokenIsFetchedOnceWithTheClientsCurrentSecret(t *testing.T) {
	var issued atomic.Int32
	endpoint := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if id, secret, _ := r.BasicAuth(); id != "tocsin" || secret != "new" || r.FormValue("scope") != "kafka read" {
			w.WriteHeader(http.StatusUnauthorized)
			_, _ = fmt.Fprint(w, `{"error": "invalid_client"}`)
			return
		}
		_, _ = fmt.Fprintf(w, `{"access_token": "t%d", "token_type": "Bearer", "expires_in": 3600}`, issued.Add(1))
	}))
	files := connecttest.SelfSigned(t, t.TempDir(), "provider")
	endpoint.TLS = connecttest.ServerConfig(t, files)
	cert, err := endpoint.TLS.GetCertificate(nil)
	connecttest.Check(t, err)
	endpoint.TLS.Certificates = append(endpoint.TLS.Certificates, *cert)
	endpoint.StartTLS()
	defer endpoint.Close()

	flags := brokerFor(t, "OAUTHBEARER", func() []string { return []string{"auth=Bearer t1\x01", "logicalCluster=lkc-1\x01"} })
	flags.User, flags.PasswordFile = "tocsin", connecttest.Write(t, filepath.Join(t.TempDir(), "secret"), "old")
	flags.OAuth = connect.KafkaOAuth{
		TokenURL: endpoint.URL, CA: files.Cert, Scopes: []string{"kafka", " read"}, Extensions: map[string]string{"logicalCluster": "lkc-1"},
	}
	opts, err := flags.Options()
	connecttest.Check(t, err)
	connecttest.WantError(t, ping(t, opts), "invalid_client")
	connecttest.Write(t, flags.PasswordFile, "new\n")
	connecttest.Check(t, ping(t, opts))
	connecttest.Check(t, ping(t, opts))
}

func TestATokenFileIsReadForEachConnection(t *testing.T) {
	flags := brokerFor(t, "OAUTHBEARER", func() []string { return []string{"auth=Bearer fresh\x01"} })
	flags.OAuth.TokenFile = connecttest.Write(t, filepath.Join(t.TempDir(), "token"), "stale")
	opts, err := flags.Options()
	connecttest.Check(t, err)
	connecttest.WantError(t, ping(t, opts), "SASL_AUTHENTICATION_FAILED")
	connecttest.Write(t, flags.OAuth.TokenFile, "\ufefffresh \r\n")
	connecttest.Check(t, ping(t, opts))
}

func TestMSKIsGivenASignatureByTheCredentialsOfTheEnvironment(t *testing.T) {
	for name, value := range map[string]string{
		"AWS_ACCESS_KEY_ID": "KEYID", "AWS_SECRET_ACCESS_KEY": "secret", "AWS_SESSION_TOKEN": "session", "AWS_REGION": "eu-west-3", "AWS_PROFILE": "",
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": filepath.Join(t.TempDir(), "none"), "AWS_SHARED_CREDENTIALS_FILE": filepath.Join(t.TempDir(), "none"),
	} {
		t.Setenv(name, value)
	}
	flags := brokerFor(t, "AWS_MSK_IAM", func() []string {
		return []string{`"x-amz-credential":"KEYID/`, "/eu-west-3/kafka-cluster/", `"x-amz-security-token":"session"`, "x-amz-signature"}
	})
	flags.SASL = "AWS_MSK_IAM"
	opts, err := flags.Options()
	connecttest.Check(t, err)
	connecttest.Check(t, ping(t, opts))
}

func TestWrongTokenFlagsNameTheCause(t *testing.T) {
	for want, flags := range map[string]connect.Kafka{
		"oauthbearer would send":         {OAuth: connect.KafkaOAuth{TokenFile: "token"}},
		"aws-msk-iam would send":         {SASL: "aws-msk-iam"},
		"needs one of":                   {TLS: true, SASL: "oauthbearer"},
		"must be an https URL":           {TLS: true, OAuth: connect.KafkaOAuth{TokenURL: "http://127.0.0.1/token"}},
		"needs --kafka-user":             {TLS: true, OAuth: connect.KafkaOAuth{TokenURL: "https://127.0.0.1/token"}},
		"--kafka-oauth-token-file: open": {TLS: true, OAuth: connect.KafkaOAuth{TokenFile: filepath.Join(t.TempDir(), "none")}},
		"not plain":                      {TLS: true, SASL: "plain", OAuth: connect.KafkaOAuth{TokenFile: "token"}},
	} {
		flags.Brokers = []string{"127.0.0.1:9092"}
		_, err := flags.Options()
		connecttest.WantError(t, err, want)
	}
}

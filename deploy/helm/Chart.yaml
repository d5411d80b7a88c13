apiVersion: v2
name: tocsin
description: The emergency alert server for 3GPP mission-critical networks
type: application
version: 0.1.0
appVersion: 0.1.0
# The preStop sleep action is on by default from 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [mcptt, mcx, frmcs, emergency, kafka]

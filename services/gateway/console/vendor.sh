#!/bin/sh
# Copies the libraries that package.json pins into static/third_party, unchanged.
set -eu
cd "$(dirname "$0")"
from=node_modules to=static/third_party
mkdir -p $to/leaflet $to/oauth4webapi $to/preact
cp $from/leaflet/LICENSE $from/leaflet/dist/leaflet.js $from/leaflet/dist/leaflet.css $to/leaflet/
cp $from/oauth4webapi/build/index.js $to/oauth4webapi/oauth4webapi.js
cp $from/oauth4webapi/LICENSE.md $to/oauth4webapi/LICENSE
cp $from/preact/dist/preact.module.js $to/preact/preact.js
cp $from/preact/LICENSE $to/preact/
for library in leaflet oauth4webapi preact; do
	echo "export * from '$library';" >$to/$library/$library.d.ts
done

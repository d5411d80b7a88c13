// Server-sent events. EventSource is of no use here: it cannot send an Authorization header.

/**
 * Returns a function that takes a stream's text, cut anywhere, and passes on each whole event.
 * @param {(name: string, data: any) => void} receive
 * @param {(reason: string) => void} [closing] is told why the gateway is about to close the stream
 */
export function eventParser(receive, closing) {
  let rest = '';
  let name = '';
  let data = '';
  return (/** @type {string} */ text) => {
    const lines = (rest + text).split(/\r?\n/);
    rest = lines.pop() ?? '';
    for (const line of lines) {
      if (line.startsWith('event:')) {
        name = line.slice('event:'.length).trim();
      } else if (line.startsWith('data:')) {
        data += line.slice('data:'.length);
      } else if (line.startsWith(': closing ')) {
        closing?.(line.slice(': closing '.length));
      } else if (line === '' && data !== '') {
        receive(name, JSON.parse(data));
        name = data = '';
      }
    }
  };
}

import { orUndefined } from './errors.js'

// A header holds printable ASCII and loses the spaces at its ends. Any other id travels as in RFC 8187.
const marker = "UTF-8''"

export const encodeHeader = (text: string): string =>
  /^[!-~]([ -~]*[!-~])?$/.test(text) && !text.startsWith(marker) ? text : marker + encodeURIComponent(text)

/** The reverse of `encodeHeader`, or `undefined` when the escapes are broken. */
export const decodeHeader = (value: string): string | undefined =>
  value.startsWith(marker) ? orUndefined(() => decodeURIComponent(value.slice(marker.length))) : value

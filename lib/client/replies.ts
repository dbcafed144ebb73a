import { isBinary } from '../contracts/binary.js'
import { convert, distinct } from '../contracts/convert.js'
import { isJsonType } from '../contracts/encoding.js'
import type { Endpoint } from '../contracts/endpoint.js'
import { describeFields, type UnknownCodec } from '../core/codecs.js'
import { type FieldError, orUndefined } from '../core/errors.js'
import { type Answer, invalidResponse, jsonOf, type Outgoing } from './exchange.js'
import type { ClientOptions } from './options.js'

/** Whether the document left the reply's media type open. Such a reply is read as bytes, and then as what it says it is. */
export const takesAnyType = ({ encoding }: Endpoint): boolean => encoding?.accept?.includes('*/*') ?? false

const decodeText = (bytes: Uint8Array, type: string): string => {
  const charset = /;\s*charset="?([^";\s]+)/i.exec(type)?.[1]
  return (orUndefined(() => new TextDecoder(charset)) ?? new TextDecoder()).decode(bytes)
}

const valueOfAnyType = (codec: UnknownCodec, outgoing: Outgoing, answer: Answer): unknown => {
  const { response, content } = answer
  const [bytes, type] = [content as Uint8Array, response.headers.get('content-type') ?? '']
  const [takesText, takesAll] = [codec.is(''), codec.is(bytes) && codec.is('')]
  if (bytes.length === 0)
    return takesText && !takesAll && response.status !== 204 && !codec.is(undefined) ? '' : undefined
  if (takesAll && !isJsonType(type) && !/^(text\/|$)|[/+]xml\b/i.test(type)) return bytes
  const text = decodeText(bytes, type)
  const json = orUndefined<unknown>(() => JSON.parse(text))
  // Only an object or a list is taken for JSON when the reply does not say that it is.
  const isMeant = isJsonType(type) || !takesText || (typeof json === 'object' && json !== null)
  if (json !== undefined && isMeant && (!takesText || codec.is(json) || !codec.is(text))) return json
  // Spring sends a string as it is, under whichever type was asked for.
  if (!isJsonType(type) ? takesText || codec.is(text) : !takesAll && codec.is(text)) return text
  return jsonOf(outgoing, { ...answer, content: text })
}

const remedyFor = ({ encoding }: Endpoint, errors: readonly FieldError[]): string => {
  if (encoding === undefined) return ''
  return errors.some(({ message }) => /DateTime.*, but got "\d/.test(message))
    ? '. No time zone is guessed for a date-time without an offset. Keep date-times as text with datesAsText in ' +
        'createDynamicClient, or --dates-as-text in generate-proxy'
    : '. If the service differs from its document, give the client validateResponses: false'
}

/** What a call resolves to. */
export const resultOf = (endpoint: Endpoint, options: ClientOptions, outgoing: Outgoing, answer: Answer): unknown => {
  const { response: codec } = endpoint
  const { response, content, redirected } = answer
  if (redirected && response.headers.get('content-type')?.startsWith('text/html')) {
    // A sign-in page must not pass for a finished write, or for a file.
    if (!isBinary(codec) || !codec.contentTypes.includes('text/html')) {
      throw invalidResponse(outgoing, response, 'that is an HTML page to which the call was redirected')
    }
  }
  if (codec === undefined || outgoing.method === 'HEAD') return undefined
  if (isBinary(codec)) return content
  const value = takesAnyType(endpoint) ? valueOfAnyType(codec, outgoing, answer) : jsonOf(outgoing, answer)
  if (options.validateResponses === false) return value
  const faults: FieldError[] = []
  const result = convert('decode', codec, value, faults)
  if (faults.length === 0) return result
  const errors = distinct(faults)
  const reason = content.length === 0 ? 'its body is empty' : 'its body breaks the contract'
  throw invalidResponse(outgoing, response, `${reason}: ${describeFields(errors)}${remedyFor(endpoint, errors)}`, {
    errors,
  })
}

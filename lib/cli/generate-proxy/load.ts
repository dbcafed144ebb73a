import { readFile } from 'node:fs/promises'
import { CORE_SCHEMA, load, mergeTag } from 'js-yaml'
import { isApiDescription } from '../../client/document/operations.js'
import { printable } from '../../client/document/places.js'
import { fetchDocument } from '../../client/dynamic.js'
import { isRemoteError } from '../../client/errors.js'
import { checkUrl } from '../../client/options.js'
import { decodeText } from '../../configuration/files.js'
import { parseJson, type Refuse } from '../../configuration/json.js'
import { messageOf } from '../../core/errors.js'

/** YAML 1.2, in which a date and `no` stay text, with the `<<` of 1.1 that documents use. */
const schema = CORE_SCHEMA.withTags(mergeTag)

const maxDepth = 500

/** JSON allows a key twice, and some tools write one. The last wins, which may lose an operation, so it is said. */
const parseDocumentJson = (text: string, refuse: Refuse): unknown => {
  try {
    return parseJson(text, refuse, { exactKeys: true, depth: maxDepth })
  } catch (error) {
    if (!messageOf(error).includes('is given twice')) throw error
    console.error(`Warning: ${printable(messageOf(error))} The last one is used.`)
    return JSON.parse(text)
  }
}

/** JSON or YAML, by what it begins with. `source` is for the errors. */
const parse = (bytes: Uint8Array, source: string): unknown => {
  const refuse: Refuse = (line, cause) => {
    throw new Error(`${source}, line ${line}: ${cause}.`)
  }
  const text = decodeText(Buffer.from(bytes), refuse)
  if (/^\s*(\{\s*["/}]|\/[/*])/.test(text)) return parseDocumentJson(text, refuse)
  try {
    return load(text, { schema, maxDepth })
  } catch (cause) {
    const reason = printable(messageOf(cause).split('\n', 1).join())
    throw new Error(`${source} is neither JSON nor YAML: ${reason}.`, { cause })
  }
}

const fromFile = async (path: string): Promise<unknown> => {
  const bytes = await readFile(path.startsWith('file:') ? new URL(path) : path).catch((cause: unknown) => {
    throw new Error(`Cannot read ${path}: ${messageOf(cause)}. A URL must start with http:// or https://.`, { cause })
  })
  return parse(bytes, path)
}

const fetchFrom = (url: URL, token: string | undefined): Promise<unknown> =>
  fetchDocument(url, { token }, (_outgoing, { content }) => parse(content as Uint8Array, url.origin + url.pathname))

/** A URL that does not answer with a document is taken for a base URL, with the document beneath it. */
const fromUrl = async (url: URL, token: string | undefined): Promise<unknown> => {
  if (/\.(json|ya?ml)$/i.test(url.pathname)) return fetchFrom(url, token)
  const direct = await fetchFrom(url, token).catch((error: unknown) => {
    if (isRemoteError(error) && error.status === 0) throw error
  })
  if (isApiDescription(direct)) return direct
  const beneath = new URL(url)
  beneath.pathname = `${url.pathname.replace(/\/+$/, '')}/openapi.json`
  return fetchFrom(beneath, token)
}

/** Reads the document at a base URL, a document's URL or a file. */
export const loadDocument = (source: string, token: string | undefined): Promise<unknown> =>
  /^https?:\/\//i.test(source) ? fromUrl(checkUrl(source, '--url'), token) : fromFile(source)

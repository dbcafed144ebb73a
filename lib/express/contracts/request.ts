import type { Request } from 'express'
import { isBinary } from '../../contracts/binary.js'
import type { Operation } from '../../contracts/contract.js'
import { convert, faultsError } from '../../contracts/convert.js'
import { openParameter, parametersOf, readText } from '../../contracts/parameters.js'
import { createQueryReader, type QueryTexts } from '../../contracts/query.js'
import type { UnknownCodec } from '../../core/codecs.js'
import type { FieldError } from '../../core/errors.js'
import { withConvertedTexts } from '../../core/schemas/text.js'
import { checkJsonType, readBytes, readJson } from './body.js'

interface RequestTexts {
  readonly path: ReadonlyMap<string, string> | undefined
  readonly query: QueryTexts
  /** What was wrong with the query's escapes. */
  readonly faults: readonly FieldError[]
}

type RequestReader = (req: Request, texts: RequestTexts) => Promise<Record<'params' | 'query' | 'body', unknown>>

/** Makes the function that decodes a request's three parts, and refuses it with the faults of them all. */
export const createRequestReader = ({ id, endpoint }: Operation): RequestReader => {
  const pathParameters = new Map(parametersOf(endpoint.params, id).map((one) => [one.name, one]))
  const readQuery = endpoint.query && createQueryReader(endpoint.query, id)
  const writes = !['GET', 'HEAD', 'OPTIONS'].includes(endpoint.method)

  return async (req, texts) => {
    const { path } = texts
    if (path === undefined) {
      throw faultsError('invalid-value', 'The path is not valid', [
        { path: '', message: 'its percent-escapes are not UTF-8' },
      ])
    }
    const faults: FieldError[] = endpoint.query === undefined ? [] : [...texts.faults]
    const decode = (codec: UnknownCodec | undefined, json: unknown): unknown =>
      codec && convert('decode', codec, json, faults)

    const inPath = Object.fromEntries(
      Array.from(path, ([name, text]) => [name, readText(pathParameters.get(name) ?? openParameter(name), text)]),
    )
    const params = endpoint.params && decode(endpoint.params, withConvertedTexts(endpoint.params, inPath))
    const query = decode(endpoint.query, readQuery?.(texts.query))
    let body: unknown
    if (isBinary(endpoint.body)) body = await readBytes(req, endpoint.body)
    else if (endpoint.body !== undefined) body = decode(endpoint.body, await readJson(req))
    else if (writes) checkJsonType(req)
    if (faults.length > 0) throw faultsError('invalid-value', 'The request is not valid', faults)
    return { params, query, body }
  }
}

import { Readable } from 'node:stream'
import type { Response } from 'express'
import { type Binary, defaultContentType, isBinary } from '../../contracts/binary.js'
import type { Operation } from '../../contracts/contract.js'
import { convert, distinct } from '../../contracts/convert.js'
import { statusOf } from '../../contracts/endpoint.js'
import { describeFields } from '../../core/codecs.js'
import { type FieldError, show, tenantryError } from '../../core/errors.js'
import { isBlob, isBytes } from '../../core/kinds.js'
import { sendStream } from '../responses.js'

/** The fault is the server's, and the fields stay in the message, which a 500 hides from the caller. */
const broken = ({ id }: Operation, reason: string): Error =>
  tenantryError('invalid-definition', `The handler of ${id} answered against its contract: ${reason}.`)

const streamOf = (operation: Operation, content: unknown): Readable => {
  if (content instanceof Readable) return content
  if (isBlob(content)) return Readable.fromWeb(content.stream())
  if (Symbol.asyncIterator in Object(content)) return Readable.from(content as AsyncIterable<Uint8Array>)
  throw broken(operation, `expected bytes, a Blob or a stream, but got ${show(content)}`)
}

const sendBytes = async (operation: Operation, binary: Binary, content: unknown, res: Response): Promise<void> => {
  const describe = (): void => {
    if (!res.hasHeader('Content-Type')) res.setHeader('Content-Type', defaultContentType(binary))
    res.setHeader('X-Content-Type-Options', 'nosniff')
  }
  if (!isBytes(content)) return sendStream(res.req, res, streamOf(operation, content), describe)
  describe()
  res.send(Buffer.from(content.buffer, content.byteOffset, content.byteLength))
}

/** Sends what a handler returned, without the fields that the contract does not declare. */
export const sendResult = async (operation: Operation, result: unknown, res: Response): Promise<void> => {
  // The handler has answered by itself, as with sendBlob.
  if (res.headersSent) return
  const { response } = operation.endpoint
  if (res.statusCode === 200) res.status(statusOf(operation.endpoint))
  if (response === undefined) return void res.end()
  if (isBinary(response)) return sendBytes(operation, response, result, res)
  const faults: FieldError[] = []
  const json = convert('encode', response, result, faults)
  if (faults.length > 0) throw broken(operation, describeFields(distinct(faults)))
  if (json === undefined) res.status(204).end()
  else res.json(json)
}

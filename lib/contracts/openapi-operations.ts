import type { UnknownCodec } from '../core/codecs.js'
import { mayBeMissing } from '../core/decoding.js'
import type { Named } from '../core/pipeline.js'
import type { Requirement } from '../core/requirement.js'
import { annotationOf, type JsonSchema } from '../core/schemas/annotations.js'
import { textSchemasByName } from '../core/schemas/io-ts-types.js'
import { type Binary, isBinary } from './binary.js'
import type { Operation } from './contract.js'
import { type Access, type Endpoint, statusOf, versionKey } from './endpoint.js'
import { mapValues } from './objects.js'
import { isOpen, type Parameter, parametersOf } from './parameters.js'
import { inQuery } from './query.js'
import { isAbsent, type SchemaWriter } from './schemas.js'

export type OpenApiObject = Readonly<Record<string, unknown>>

const text = { type: 'string' }

export const problemSchema: JsonSchema = {
  type: 'object',
  description: 'A failure, as in RFC 9457.',
  properties: {
    type: text,
    title: text,
    status: { type: 'integer' },
    detail: text,
    code: text,
    correlationId: text,
    errors: {
      type: 'array',
      items: { type: 'object', properties: { path: text, message: text }, required: ['path', 'message'] },
    },
  },
  required: ['status'],
}

const problem = (description: string): OpenApiObject => ({
  description,
  content: { 'application/problem+json': { schema: { $ref: '#/components/schemas/ProblemDetails' } } },
})

const problemsOf = ({ access, params, query, body, versions, failures = {} }: Endpoint): OpenApiObject => ({
  ...((params ?? query ?? body ?? versions) && { 400: problem('The request is not valid.') }),
  ...(access !== 'anonymous' && {
    401: problem('The caller is not signed in.'),
    403: problem('The caller may not do this.'),
  }),
  ...(body && { 413: problem('The body is too large.'), 415: problem('The body has the wrong type.') }),
  ...mapValues(failures, problem),
  default: problem('Any other failure.'),
})

const byName = (needed: Requirement<string | Named>): Requirement<string> => {
  if (typeof needed === 'string') return needed
  if ('allOf' in needed) return { allOf: needed.allOf.map(byName) }
  return 'anyOf' in needed ? { anyOf: needed.anyOf.map(byName) } : needed.name
}

const describeAccess = (access: Access): unknown => (typeof access === 'string' ? access : mapValues(access, byName))

const contentOf = (part: UnknownCodec | Binary, where: string, writer: SchemaWriter): OpenApiObject =>
  isBinary(part)
    ? Object.fromEntries(part.contentTypes.map((type) => [type, { schema: { type: 'string', format: 'binary' } }]))
    : { 'application/json': { schema: writer.schemaOf(part, where) } }

const describeParameter = (parameter: Parameter, place: 'path' | 'query', id: string, writer: SchemaWriter): object => {
  const { name, codec, optional, types } = parameter
  const schema = textSchemasByName.has(codec.name)
    ? { ...textSchemasByName.get(codec.name), ...annotationOf(codec).schema }
    : writer.schemaOf(codec, `${id}: ${place === 'path' ? 'params' : place}.${name}`)
  const isFlat = (one: Parameter | undefined): boolean => !one?.types.has('array') && !one?.types.has('object')
  const repeats = place === 'query' && inQuery(parameter).list
  // An object, or an array that cannot repeat its name, travels as JSON text.
  const asJson = !repeats && !isFlat(parameter) && !types.has('string')
  return {
    name,
    in: place,
    required: place === 'path' || !optional,
    ...(typeof schema.description === 'string' && { description: schema.description }),
    ...(asJson ? { content: { 'application/json': { schema } } } : { schema }),
    ...(!asJson && !isFlat(repeats ? parameter.item : parameter) && { 'x-json-text': true }),
  }
}

const header = (name: string, description: string, schema: JsonSchema): object => {
  return { name, in: 'header', required: false, description, schema }
}

const parametersIn = ({ id, endpoint }: Operation, writer: SchemaWriter): object[] => {
  const { params, query, versions, requestHeaders = {} } = endpoint
  // The writer refuses what it cannot describe, and says how to annotate it.
  for (const [part, codec] of Object.entries({ params, query }))
    if (isOpen(codec)) writer.schemaOf(codec, `${id}: ${part}`)
  const aboutVersion = 'The version to serve. It may be given in the query instead.'
  return [
    ...parametersOf(params, id).map((parameter) => describeParameter(parameter, 'path', id, writer)),
    ...parametersOf(query, id)
      .filter(({ codec }) => !isAbsent(codec))
      .map((parameter) => describeParameter(parameter, 'query', id, writer)),
    ...(versions ? [header(versionKey, aboutVersion, { ...text, enum: versions, default: versions[0] })] : []),
    ...Object.entries(requestHeaders).map(([name, description]) => header(name, description, text)),
  ]
}

const successesOf = ({ id, endpoint }: Operation, writer: SchemaWriter): OpenApiObject => {
  const { response, responseHeaders } = endpoint
  const headers = responseHeaders && mapValues(responseHeaders, (description) => ({ description, schema: text }))
  const done = { description: 'Done.', headers }
  if (response === undefined) return { [statusOf(endpoint)]: done }
  if (!isBinary(response) && isAbsent(response)) return { 204: done }
  const content = contentOf(response, `${id}: response`, writer)
  return {
    [statusOf(endpoint)]: { description: 'The result.', headers, content },
    ...(!isBinary(response) && response.is(undefined) && { 204: { description: 'There is no result.', headers } }),
  }
}

export const describeOperation = (operation: Operation, writer: SchemaWriter): OpenApiObject => {
  const { id, contract, name, endpoint } = operation
  const { access, body, versions, summary, description, deprecated } = endpoint
  const parameters = parametersIn(operation, writer)
  return {
    operationId: id,
    tags: [contract],
    summary,
    description,
    deprecated,
    security: access === 'anonymous' ? [] : [{ bearer: [] }],
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: body && {
      required: isBinary(body) || !mayBeMissing(body),
      content: contentOf(body, `${id}: body`, writer),
    },
    responses: { ...successesOf(operation, writer), ...problemsOf(endpoint) },
    'x-endpoint': name,
    'x-access': describeAccess(access),
    'x-versions': versions,
  }
}

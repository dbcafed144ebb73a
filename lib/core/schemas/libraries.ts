// What some libraries need beyond the Standard Schema interface.
import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec'
import { messageOf, orUndefined } from '../errors.js'
import { bounds, holdsMoreThan } from './bounds.js'

export type Result = StandardSchemaV1.Result<unknown>

/** What zod and valibot put into an issue, beside what the standard asks for. Without it, a message is less precise. */
export interface Issue extends StandardSchemaV1.Issue {
  // zod
  readonly code?: string
  readonly origin?: string
  readonly minimum?: unknown
  readonly maximum?: unknown
  readonly inclusive?: boolean
  readonly format?: string
  readonly pattern?: string
  readonly prefix?: string
  readonly suffix?: string
  readonly values?: readonly unknown[]
  /** The issues of each member of a union. valibot has them in `issues`. */
  readonly errors?: readonly (readonly Issue[])[]
  // valibot
  readonly kind?: string
  readonly type?: string
  readonly issues?: readonly Issue[]
  // both
  readonly expected?: unknown
}

interface Validator {
  /** Whether it stops at the first fault of a large input, which the standard has no way to ask for. */
  readonly stopsEarly: boolean
  /** `undefined` if the schema did not answer at once. */
  readonly run: (value: unknown) => Result | undefined
}

interface Valibot {
  '~run'(dataset: { value: unknown }, config: { abortEarly: true }): Result
}

interface Yup {
  validateSync(value: unknown, options: object): unknown
}

interface YupError {
  readonly name: string
  readonly message: string
  readonly type?: string
  readonly path?: string
  readonly params?: { readonly type?: string }
  readonly inner: readonly YupError[]
}

const isLarge = (value: unknown): boolean => holdsMoreThan(bounds.smallInput, value)

const runStandard = (standard: StandardSchemaV1.Props, value: unknown): Result | undefined => {
  const result = standard.validate(value)
  if (!('then' in result)) return result
  // zod also answers with a promise when a check throws, and nobody else would handle its rejection.
  result.then(undefined, () => undefined)
  return undefined
}

/** Yup writes a path as `a.b[0]["c.d"]`. The `code` tells a wrong type from a failed check, as zod's does. */
const issueOf = ({ message, type, path = '', params }: YupError): Issue => ({
  message,
  path: Array.from(path.matchAll(/\["(.*?)"\]|[^.[\]]+/g), ([plain, quoted]) => quoted ?? plain),
  code: type === 'typeError' || type === 'optionality' ? 'invalid_type' : 'custom',
  expected: params?.type,
})

/** The path of a key such as `constructor`, which Yup takes for a field of its schema, and then fails on. */
const inheritedKeyIn = (input: unknown): string[] | undefined => {
  const paths = new Map<unknown, string[]>([[input, []]])
  for (const [value, path] of paths) {
    for (const [key, item] of Object.entries(Object(value) as object)) {
      if (key in Object.prototype) return [...path, key]
      if (typeof item === 'object' && !paths.has(item)) paths.set(item, [...path, key])
    }
  }
  return undefined
}

/** Yup's own adapter always answers with a promise, and keeps undeclared fields, which a handler's result would leak. */
const runYup = (schema: Yup, value: unknown): Result | undefined => {
  try {
    const options = { stripUnknown: true, abortEarly: isLarge(value), disableStackTrace: true }
    return { value: schema.validateSync(value, options) }
  } catch (thrown) {
    const error = thrown as YupError | undefined
    if (error?.name === 'ValidationError')
      return { issues: (error.inner.length > 0 ? error.inner : [error]).map(issueOf) }
    if (messageOf(thrown).includes('returned a Promise')) return undefined
    const path = inheritedKeyIn(value)
    if (path === undefined) throw thrown
    return { issues: [{ path, message: 'a field cannot have this name' }] }
  }
}

export const validatorOf = (schema: StandardSchemaV1): Validator => {
  const standard = schema['~standard']
  if (standard.vendor === 'yup' && 'validateSync' in schema) {
    return { stopsEarly: false, run: (value) => runYup(schema as unknown as Yup, value) }
  }
  if (standard.vendor === 'valibot' && '~run' in schema) {
    const runToFirstFault = (value: unknown): Result =>
      (schema as unknown as Valibot)['~run']({ value }, { abortEarly: true })
    return {
      stopsEarly: true,
      run: (value) => (isLarge(value) ? runToFirstFault(value) : runStandard(standard, value)),
    }
  }
  return { stopsEarly: false, run: (value) => runStandard(standard, value) }
}

/** zod has no JSON Schema for these types. They travel as the text that `asJson` writes. */
const zodTexts = new Map([
  ['date', { type: 'string', format: 'date-time' }],
  ['bigint', { type: 'string', pattern: '^-?\\d+$' }],
])

const zodOptions = {
  // Without this, zod describes nothing if one field has no JSON Schema.
  unrepresentable: 'any',
  override: ({ zodSchema, jsonSchema }: { zodSchema: { _zod: { def: { type: string } } }; jsonSchema: object }) => {
    const text = zodTexts.get(zodSchema._zod.def.type)
    if (text !== undefined) Object.assign(jsonSchema, { ...text, ...jsonSchema })
  },
}

/** The schema's own description of its input, if it offers one. */
export const jsonSchemaOf = (schema: StandardSchemaV1): Record<string, unknown> | undefined => {
  const standard = schema['~standard'] as StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props>
  const libraryOptions = standard.vendor === 'zod' ? zodOptions : {}
  return orUndefined(() => standard.jsonSchema?.input({ target: 'draft-2020-12', libraryOptions }))
}

import { deepStrictEqual, fail, ok, strictEqual } from 'node:assert'
import { createCipheriv } from 'node:crypto'
import { Readable } from 'node:stream'
import type { ContainerOptions } from '../blobs/containers.js'
import type { BlobHandle } from '../blobs/store.js'
import { type ErrorCode, isTenantryError } from '../core/errors.js'

/** What a case works with. Its container is new and empty. */
export interface Fixture {
  readonly container: string
  readonly partBytes: number
  readonly pageSize: number
  /** The container, as the tenant `acme` sees it. */
  readonly files: BlobHandle
  filesOf(tenantId: string | null, options?: Partial<ContainerOptions>, container?: string): BlobHandle
  purge(tenantId: string | null, options?: Partial<ContainerOptions>): Promise<number>
}

export type BlobCases = Readonly<Record<string, (fixture: Fixture) => Promise<void>>>

/** Bytes that never repeat, so that a part in the wrong place shows. */
export const sample = (size: number, seed = 0): Buffer =>
  createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(size))

/** Chunks that fit no part size. */
export function* pieces(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += 50_021) yield bytes.subarray(at, at + 50_021)
}

/** A stream of unknown length, which runs `atEnd` before it ends. */
export const streamed = (bytes: Buffer, atEnd?: () => unknown): Readable =>
  Readable.from(
    (async function* () {
      yield* pieces(bytes)
      await atEnd?.()
    })(),
    { objectMode: false, highWaterMark: 0 },
  )

/** Gives every chunk in the same memory, as a loop over `FileHandle.read` does, and wipes it at the end. */
export async function* throughOneBuffer(bytes: Buffer, step: number): AsyncGenerator<Buffer> {
  const memory = Buffer.alloc(step)
  for (let at = 0; at < bytes.length; at += step) yield memory.subarray(0, bytes.copy(memory, 0, at))
  memory.fill(0)
}

export const sameBytes = (actual: Buffer, expected: Buffer): void => {
  strictEqual(actual.length, expected.length)
  ok(actual.equals(expected), `The ${actual.length} bytes that were read are not those that were saved.`)
}

export const refused = (promise: Promise<unknown>, code: ErrorCode): Promise<void> =>
  promise.then(
    () => fail(`Expected ${code}, but the call succeeded.`),
    (error: unknown) => {
      if (!isTenantryError(error, code))
        fail(new Error(`Expected ${code}, but got: ${String(error)}`, { cause: error }))
    },
  )

/** Whether a save went through. It may only be refused with `code`. */
export const succeeds = (saving: Promise<unknown>, code: ErrorCode): Promise<boolean> =>
  saving.then(
    () => true,
    () => refused(saving, code).then(() => false),
  )

export const listed = async (files: BlobHandle, prefix?: string): Promise<{ name: string; size: number }[]> => {
  const entries = []
  for await (const entry of files.list({ prefix })) entries.push(entry)
  return entries
}

export const expectNames = async (files: BlobHandle, names: readonly string[], prefix?: string): Promise<void> =>
  deepStrictEqual((await listed(files, prefix)).map(({ name }) => name).sort(), names.toSorted())

export const textOf = async (files: BlobHandle, name: string): Promise<string> => String(await files.getBytes(name))

/** Names that a careless provider folds together, cuts short, or takes for syntax. */
export const oddNames: readonly string[] = [
  ...[
    'a',
    'A',
    'a ',
    ' a',
    'a.',
    'a..',
    '...',
    '.a',
    'a b',
    'a+b',
    'a%20b',
    'a%2Fb',
    'a%2fb',
    '%',
    '%25',
    'a\\b',
    'a_b',
  ],
  ...[
    'b/c',
    'b./c',
    'b /c',
    'B/c',
    'b/c.',
    'b\\c',
    '..\\..\\x',
    '%2e%2e/x',
    'C:',
    'C:\\x',
    'q?x=1&y',
    'h#1',
    'a;b',
    'a=b',
  ],
  ...['*', '[a]', '{a}', '<a>&amp;', '"', "'", '|', '^', '^41', '~1', '$&', '@', '`', ',', 'CON', 'nul.txt', '-', ' '],
  ...[
    '\u00e9',
    'e\u0301',
    'ß',
    'ss',
    'İ',
    'ı',
    '文件/报告.pdf',
    'ملف',
    '😀',
    '\u00a0',
    '\u2028',
    '\ufeffa',
    '\ufffd',
    '\ue000',
  ],
  ...[
    '__proto__',
    'constructor',
    'null',
    'a.tmp',
    'a.meta',
    'a.json',
    '.tenantry/x',
    'host/default/x',
    'x'.repeat(255),
  ],
  `${'long/'.repeat(19)}${'y'.repeat(200)}/${'文'.repeat(66)}yy/${'z'.repeat(203)}`,
]

/** Ids that must each get a place of their own. */
export const oddTenants: readonly string[] = [
  ...['acme', 'Acme', 'acme ', 'acme.', 'host', 'null', '.', '..', '%2e', 'a', 'a/b', 'a%2fb', 'a%2Fb', 'a\\b', 'a_b'],
  ...['../acme', '/', '%', '*', '\0', 'a\0', '\n', '\ud800', '\udc00', '\ufffd', '\uffff', '\u00e9', 'e\u0301', '租户'],
  '__proto__',
]

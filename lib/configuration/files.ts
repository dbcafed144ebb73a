import { isUtf8 } from 'node:buffer'
import { createReadStream } from 'node:fs'
import { basename } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { messageOf, tenantryError } from '../core/errors.js'
import { limits } from '../core/limits.js'
import { parseDotenv } from './dotenv.js'
import { parseJson, type Refuse } from './json.js'
import { isSection } from './keys.js'
import type { Piece } from './places.js'
import { dotenvPieces } from './variables.js'

const invalid = (path: string, fault: string, cause?: unknown): Error =>
  tenantryError('invalid-configuration', `The configuration file ${path}${fault}.`, { cause })

/** It stops one byte past the limit and does not trust a size, which a pipe lacks. */
const readBytes = async (path: string, optional: boolean): Promise<Buffer | undefined> => {
  const bytes = await buffer(createReadStream(path, { end: limits.configurationFileBytes })).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') {
      throw invalid(path, ` cannot be read: ${messageOf(error)}`, error)
    }
    if (optional) return undefined
    throw invalid(path, ' does not exist. Create it, or list it as { path, optional: true }', error)
  })
  if (bytes === undefined || bytes.length <= limits.configurationFileBytes) return bytes
  throw invalid(path, ` is larger than ${limits.configurationFileBytes} bytes. Keep bulk data elsewhere`)
}

const lineEnd = /\r\n|\r|\n/
const byteOrderMarks: Readonly<Record<string, string>> = { fffe: 'utf-16le', feff: 'utf-16be' }

/** The text, with `\n` for every line ending. A code page cannot be told from its bytes, so none is guessed. */
export const decodeText = (bytes: Buffer, refuse: Refuse): string => {
  const utf16 = byteOrderMarks[bytes.toString('hex', 0, 2)]
  const text = new TextDecoder(utf16).decode(bytes).replace(/^\uFEFF+/, '')
  const lines = text.split(lineEnd)
  const refuseFirst = (among: readonly string[], isBad: (line: string) => boolean, fault: string): void => {
    const index = among.findIndex(isBad)
    if (index !== -1) refuse(index + 1, `${fault}. Save the file as UTF-8`)
  }
  refuseFirst(lines, (line) => line.includes('\0'), 'the text is not UTF-8, nor UTF-16 with a byte-order mark')
  if (utf16 !== undefined) refuseFirst(lines, (line) => line.includes('\uFFFD'), 'the text is damaged UTF-16')
  else if (!isUtf8(bytes)) {
    const rawLines = bytes.toString('latin1').split(lineEnd)
    refuseFirst(rawLines, (line) => !isUtf8(Buffer.from(line, 'latin1')), 'the text is not UTF-8')
  }
  return lines.join('\n')
}

/** What one file contributes. An optional file that does not exist contributes nothing. */
export const filePieces = async (path: string, optional: boolean, prefix: string | undefined): Promise<Piece[]> => {
  const bytes = await readBytes(path, optional)
  if (bytes === undefined) return []
  const refuse: Refuse = (line, cause) => {
    throw invalid(path, `, line ${line}: ${cause}`)
  }
  const text = decodeText(bytes, refuse)
  if (/^\.env|\.env$/i.test(basename(path))) return dotenvPieces(parseDotenv(text, refuse), path, prefix)
  if (text.trim() === '') refuse(1, 'the file is empty. Write {} for no values')
  const value = parseJson(text, refuse)
  return isSection(value) ? [{ value, source: path, address: 0 }] : refuse(1, 'the file must hold one object, { … }')
}

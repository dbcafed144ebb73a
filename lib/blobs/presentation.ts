import type contentDisposition from 'content-disposition'
import { checkArgument } from '../core/options.js'
import lazyModules from './lazy-modules.cjs'

/** How a browser should treat a blob. */
export interface Presentation {
  readonly disposition?: 'attachment' | 'inline'
  /** The name to save it under. Default: the last segment of the blob's name. */
  readonly filename?: string
}

export const checkPresentation = ({ disposition, filename }: Presentation): void => {
  const known = [undefined, 'attachment', 'inline'].includes(disposition)
  checkArgument(known, 'disposition', '"attachment" or "inline"', disposition)
  const fits = filename === undefined || (typeof filename === 'string' && filename !== '' && filename.length <= 700)
  checkArgument(fits, 'filename', 'a string of 1 to 700 characters', filename)
}

let format: typeof contentDisposition | undefined

/** A `Content-Disposition` in printable ASCII, whatever the name holds. */
export const dispositionOf = (name: string, { disposition = 'attachment', filename }: Presentation): string => {
  // Marks that reverse the direction of text can make "exe" look like part of the stem.
  const shown = (filename ?? name.slice(name.lastIndexOf('/') + 1)).replace(
    /[\p{Cc}\p{Cs}/\\\u202a-\u202e\u2066-\u2069]/gu,
    '_',
  )
  format ??= lazyModules.contentDisposition() as typeof contentDisposition
  return format(shown, { type: disposition, fallback: shown.replace(/[^ -~]/gu, '_') })
}

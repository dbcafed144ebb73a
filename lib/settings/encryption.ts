import { createCipheriv, createDecipheriv, createSecretKey, type KeyObject, randomBytes } from 'node:crypto'
import { show, tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import type { Holder } from '../store/adapter.js'

export interface EncryptionKey {
  /** Stored beside each value, so it must never be given to another secret. */
  readonly id: string
  /** 32 random bytes in base64. */
  readonly secret: string
}

/** AES-256-GCM, with each part in base64. */
export type Sealed = { readonly keyId: string; readonly iv: string; readonly data: string; readonly tag: string }

export interface Keyring {
  /** The key that encrypts. */
  readonly currentId: string
  seal(holder: Holder, name: string, text: string): Sealed
  /** Throws `unreadable-value`. */
  open(holder: Holder, name: string, sealed: unknown): string
}

const algorithm = 'aes-256-gcm'
const tagLength = { authTagLength: 16 }

export const keyRemedy = 'Make one with: openssl rand -base64 32'

/** Authenticated with the value, so that one copied to another tenant, user or setting does not decrypt. */
const bindingOf = ({ area, tenantId, provider, key }: Holder, name: string): Buffer =>
  Buffer.from(JSON.stringify([area, tenantId, provider, key, name]))

/** No message shows what was given, which may be a secret in the wrong place. */
export const importKeys = (keys: readonly EncryptionKey[], user: string): Map<string, KeyObject> => {
  checkDefinition(Array.isArray(keys) && keys.every(isRecord), `${user}: keys must be an array of { id, secret }.`)
  const byId = new Map<string, KeyObject>()
  for (const key of keys as readonly object[] as readonly EncryptionKey[]) {
    checkKeys(key, ['id', 'secret'], `${user}: a key`)
    const id = checkId(key.id, `${user}: the id of a key`, 'invalid-definition')
    checkDefinition(!byId.has(id), `${user}: two keys have the id ${show(id)}. Give each its own.`)
    checkDefinition(
      typeof key.secret === 'string' && /^[\w+/-]{43}=?$/.test(key.secret.trim()),
      `${user}: the secret of the key ${show(id)} must be 32 bytes in base64. ${keyRemedy}`,
    )
    byId.set(id, createSecretKey(Buffer.from(key.secret.trim(), 'base64')))
  }
  return byId
}

/** The first key encrypts, and all decrypt. There is no keyring without keys. `user` is a factory's name. */
export const createKeyring = (keys: readonly EncryptionKey[] | undefined, user: string): Keyring | undefined => {
  const byId = importKeys(keys ?? [], user)
  const [current] = byId
  if (current === undefined) return undefined
  const [currentId, currentKey] = current

  return {
    currentId,
    seal: (holder, name, text) => {
      const iv = randomBytes(12)
      const cipher = createCipheriv(algorithm, currentKey, iv, tagLength).setAAD(bindingOf(holder, name))
      const data = Buffer.concat([cipher.update(text, 'utf8'), cipher.final()]).toString('base64')
      return { keyId: currentId, iv: iv.toString('base64'), data, tag: cipher.getAuthTag().toString('base64') }
    },
    open: (holder, name, sealed) => {
      const what = `The stored value of the setting ${show(name)}`
      const { keyId, iv, data, tag } = (isRecord(sealed) ? sealed : {}) as Sealed
      const key = byId.get(keyId)
      if (key === undefined && typeof keyId === 'string') {
        throw tenantryError('unreadable-value', `${what} is encrypted with the key ${show(keyId)}. Add that to keys.`)
      }
      try {
        const decipher = createDecipheriv(algorithm, key as KeyObject, Buffer.from(iv, 'base64'), tagLength)
        decipher.setAAD(bindingOf(holder, name)).setAuthTag(Buffer.from(tag, 'base64'))
        return Buffer.concat([decipher.update(data, 'base64'), decipher.final()]).toString('utf8')
      } catch {
        const cause = 'it was altered or moved, or its key now has another secret. Restore the key, or set it again'
        throw tenantryError('unreadable-value', `${what} cannot be decrypted: ${cause}.`)
      }
    },
  }
}

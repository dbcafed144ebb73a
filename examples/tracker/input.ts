import { z } from 'zod'

/** `problemDetails` answers with the status and message of such an error. The page shows it, so write it for users. */
export const refusal = (status: number, message: string): Error =>
  Object.assign(new Error(message), { status, code: 'refused' })

export const Name = z
  .string('A name is needed.')
  .trim()
  .min(1, 'A name is needed.')
  .max(80, 'A name may have at most 80 characters.')
  .regex(/^[^\p{Cc}\p{Cs}]*$/u, 'A name cannot hold control characters.')
  // In a URL's path, these would mean this folder and the one above.
  .refine((name) => name !== '.' && name !== '..', 'A name needs more than dots.')

export const parse = <Shape extends z.ZodRawShape>(input: unknown, shape: Shape) => {
  const { data, error } = z
    .object(shape)
    .safeParse(input ?? {}, { error: ({ path }) => `The field ${path?.join('.')} is not valid.` })
  if (error) throw refusal(400, error.issues.map(({ message }) => message).join(' '))
  return data
}

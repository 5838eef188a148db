import DataLoader from 'dataloader'
import type { Author } from './models.js'

export interface Loaders {
  authors: DataLoader<string, Author>
}

/** The batch function stands for one database query. */
export function createLoaders (): Loaders {
  return { authors: new DataLoader(async (ids) => ids.map((id) => ({ id, name: id.toUpperCase() }))) }
}

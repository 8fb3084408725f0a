"""Problems that are posted whole, solved and not stored."""

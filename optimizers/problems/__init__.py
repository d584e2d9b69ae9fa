"""Problems to test methods on."""
